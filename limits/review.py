"""The design review: the documents' component-selection equations, nominal and at worst."""

from evk.limits import review_loop, review_ratings, review_stage
from evk.limits.board import Board
from evk.limits.corners import Corners
from evk.limits.findings import Finding

# Each part of the review, and what the file must give for it.
_SECTIONS = (
    (review_ratings.operating_range, ""),
    (review_stage.frequency, "the switching frequency: needs the IC's fsw, oscillator or on_time"),
    (review_stage.inductor, "ripple and peak current: needs an inductor and a frequency"),
    (review_stage.pulse_widths, "on-time and duty: needs min_on_time, min_off_time or max_duty"),
    (review_stage.output_capacitors, "output ripple: needs an inductor and an output capacitor"),
    (review_stage.input_capacitors, ""),
    (review_stage.start_up, "start-up capacitance: needs current_limit and soft_start"),
    (review_ratings.start_and_stop, "start and stop voltages: needs a lock-out or enable divider"),
    (review_ratings.parts, ""),
    (
        review_loop.compensation,
        "compensation: needs current-mode control, its resistor and capacitor, an output "
        "capacitor, vref, error_amp_gm and current_sense_gain",
    ),
    (review_ratings.heat, "dissipation: needs high_side_resistance and a frequency"),
)


def review(board: Board, ambient: float = 25.0) -> tuple[list[Finding], list[str]]:
    """The findings, and what could not be reviewed with the reason."""
    corners = Corners(board, ambient)
    findings: list[Finding] = []
    left_out = []
    for section, needs in _SECTIONS:
        graded = [finding.excused(board.caveats.get(finding.name)) for finding in section(corners)]
        findings += graded
        if needs and not graded:
            left_out.append(needs)
    return findings, left_out
