"""A procedure of your own: evk run bd9g341 own_procedure.py --sim"""

from evk.procedures import Run, procedure


@procedure("warm-up")
def warm_up(run: Run) -> None:
    """Hold full load for five seconds, and check that the output has not drifted."""
    with run.powered():
        run.set_load(run.board.ratings.iout)
        cold = run.read("vout")
        run.wait(5)
        warm = run.read("vout")
        run.check("vout", warm)
        run.check("drift", warm - cold, low=-0.02, high=0.02, unit="V")
        run.capture("vout", 50e-6, ac=True)
