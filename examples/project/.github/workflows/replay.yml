name: replay
on: [push, pull_request]
jobs:
  replay:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.11"}
      # EVK_HARNESS is a repository variable: the git URL or wheel that you install the harness from.
      - run: pip install pytest "$EVK_HARNESS"
        env: {EVK_HARNESS: "${{ vars.EVK_HARNESS }}"}
      - run: pytest --evk-replay recordings --junitxml results.xml
