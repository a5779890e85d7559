"""Write docs/window.png from a true run on the simulated bench: `python docs/screenshot.py`."""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

if sys.platform == "linux":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from photherm.app.demo import watchable_procedures
from photherm.app.window.job import Job
from photherm.app.window.launch import application
from photherm.app.window.main_window import MainWindow


def main() -> None:
    app = application()
    window = MainWindow()

    def wait_until(done: Callable[[], object]) -> None:
        while not done():
            app.processEvents()
            time.sleep(0.005)

    with tempfile.TemporaryDirectory() as folder:
        procedures = watchable_procedures(Path(folder))
        window.measure.copy(procedures[0])
        window.measure.folder.setText("runs")
        window.show()
        ptir, _ = jobs = [Job(procedure, ask=False) for procedure in procedures]
        for job in jobs:
            window.queue(job)
        # In the last pair of spectra, on PMMA's C–O band.
        wait_until(
            lambda: (
                not ptir.is_live
                or (ptir.results.scalars.get("pairs", 0) >= 3 and ptir.trace and 1150 < ptir.trace[1] < 1300)
            )
        )
        if not ptir.is_live:
            sys.exit(f"The run ended too early: {ptir.status} {ptir.fault}")
        # For a PNG, quality 0 is the tightest packing, and loses nothing.
        window.grab().save(str(Path(__file__).with_name("window.png")), quality=0)
        window.close()
        wait_until(lambda: not window.isVisible())


if __name__ == "__main__":
    main()
