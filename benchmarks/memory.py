"""The memory of one kernel with a simulated study of 5,000 spots on 12 gels: python benchmarks/memory.py"""

import psutil

import dige_widgets as dige


def show(step):
    """With the process that draws the figures."""
    own = psutil.Process()
    print(f"{step}: {sum(one.memory_info().rss for one in [own, *own.children()]) / 1e6:.0f} MB", flush=True)


if __name__ == "__main__":
    explorer = dige.Explorer(dige.simulate(spots=5000, gels=12))
    explorer.result.headline()
    show("The Explorer with a result")
    for percent in range(1, 31):
        explorer.state.choose(min_present=percent / 100)
        explorer.result.headline()
    show("After 30 changes")
    for _ in range(2):
        dige.export.report(explorer.result)
    show("After two reports")
