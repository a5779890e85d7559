"""The window: its parts, and the one timer that moves them."""

import time
from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QMainWindow, QMenu, QSplitter, QTabWidget, QVBoxLayout, QWidget

from ...analysis.errors import InputError
from ...procedures.control import Control
from ...procedures.rigs import is_served
from .analysis_panel import AnalysisPanel
from .bars import LASER_OFF_KEY, Alarm, Banner, ProgressBar, PromptBar, SafetyBar
from .desk import Desk
from .dialogs import ask_path
from .job import Job
from .measure_panel import MeasurePanel
from .run_list import RunList
from .settings import Settings
from .source import Source
from .stage import Stage
from .theme import STYLE, text_label
from .wording import sentence

_TICK_MS = 20
# Drawing holds Python's lock, which the run needs too: quick points are drawn together.
_BETWEEN_DRAWINGS_S = 0.055
# With a title bar and a task bar, this fills 1366×768.
_SIZE = QSize(1366, 700)
_HINT = (
    "Point at a plot to read it. Scroll to zoom, drag to move, double-click to see all, right-click to copy."
)


class MainWindow(QMainWindow):
    """Without `settings_file` it remembers nothing. `signals.abort` asks it to close."""

    def __init__(self, settings_file: Path | None = None) -> None:
        super().__init__()
        self.desk, self.signals = Desk(), Control()
        self.shown: Source | None = None
        self.close_when_done = False
        self._settings_file = settings_file
        self._settings = Settings.load(settings_file) if settings_file else Settings()
        self._closing = False
        self._last_started: Job | None = None
        self._draw_at = 0.0
        self.safety, self.alarm, self.prompt = SafetyBar(), Alarm(), PromptBar()
        self.notice, self.progress = Banner("notice", "Dismiss"), ProgressBar()
        self.measure, self.analysis = MeasurePanel(self._settings), AnalysisPanel()
        self.runs, self.stage, self.panels = RunList(self.desk), Stage(), QTabWidget()
        self._lay_out()
        self._connect()
        self._timer = QTimer(self, interval=_TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self.refresh()

    @property
    def rig(self) -> str:
        return self.desk.current.rig if self.desk.current else self.measure.rig

    def queue(self, job: Job) -> None:
        self.desk.queue(job)
        self._remember()
        self.refresh()

    def open(self, path: Path, *, overlay: bool = False) -> Source:
        """Raises `FileError` for a folder that is not a run."""
        source = self.desk.open(path)
        if overlay and self.shown in self.desk.sources and self.shown is not source:
            self.runs.tick(source)
        else:
            self.shown = source
        self.refresh()
        return source

    def refresh(self, *, plots: bool = True) -> None:
        desk = self.desk
        desk.poll()
        if desk.current and desk.current is not self._last_started:
            self.shown = self._last_started = desk.current
        if self.shown not in desk.sources:
            self.shown = desk.sources[-1] if desk.sources else None
        active = desk.current or self.shown
        simulated = any(each and each.simulated for each in (self.shown, desk.current))
        simulated = simulated or (not (active and active.run) and is_served(self.rig))
        light = desk.light(self.rig)
        if light == "off" and is_served(self.rig) and not simulated:
            light = "unchecked"  # Beside real data, the simulator's answer would pass for the real laser's.
        self.safety.refresh(light, simulated, active.instruments if active else {})
        self.alarm.refresh(desk.doubts)
        self.prompt.refresh(desk.current.prompt if desk.current else None)
        if plots:
            self._refresh_the_rest(active)

    def closeEvent(self, event: QCloseEvent) -> None:
        self.desk.held = True
        if self.desk.is_busy or self.analysis.is_saving:
            self._closing = True
            self.desk.abort("the window was closed")
            event.ignore()
            return
        self._timer.stop()
        self._remember()
        for source in self.desk.sources:
            source.close()
        event.accept()

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        for url in event.mimeData().urls():
            if url.isLocalFile():
                self._open_or_tell(url.toLocalFile(), overlay=True)

    def _refresh_the_rest(self, active: Source | None) -> None:
        began = time.monotonic()
        self.runs.refresh(self.shown)
        overlays = [each for each in self.runs.ticked() if each is not self.shown]
        for source in overlays:
            if source.status == "unreadable":
                self.notice.say("", sentence(source.fault))
                self.desk.remove(source)
        if self.stage.refresh(self.shown, overlays):
            self._draw_at = began + _BETWEEN_DRAWINGS_S
        self.progress.refresh(active, self.desk.current)
        self.analysis.refresh(self.shown)
        self.measure.start.setText("Add to queue" if self.desk.current or self.desk.waiting else "Start")

    def _tick(self) -> None:
        desk = self.desk
        if self.signals.aborts:
            desk.abort(self.signals.abort_reason)
            if desk.current and self.signals.aborts > 1 and desk.current.control.aborts == 1:
                desk.current.abort()
        if self.signals.paused:  # Ctrl-Z
            self.signals.proceed()
            self._pause_or_resume()
        self.refresh(plots=time.monotonic() >= self._draw_at)
        if desk.is_busy or self.analysis.is_saving:
            return
        if self.signals.aborts or (self.close_when_done and (desk.held or not desk.waiting)):
            self.close()
        elif self._closing:
            self._closing = False
            # Bad news must be seen, so it takes a second close.
            if not desk.doubts:
                self.close()

    def _lay_out(self) -> None:
        self.setWindowTitle("photherm")
        self.setStyleSheet(STYLE)
        self.setAcceptDrops(True)
        self.panels.addTab(self.measure, "Measure")
        self.panels.addTab(self.analysis, "Analyse")
        left = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        left.addWidget(self.panels)
        left.addWidget(self.runs)
        left.setSizes([490, 130])
        right = QWidget()
        column = QVBoxLayout(right)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.prompt, self.notice, self.stage, self.progress):
            column.addWidget(widget, int(widget is self.stage))
        body = QSplitter(childrenCollapsible=False, handleWidth=8)
        body.addWidget(left)
        body.addWidget(right)
        body.setStretchFactor(1, 1)
        body.setSizes([306, 1030])
        self.setCentralWidget(central := QWidget())
        layout = QVBoxLayout(central)
        layout.setContentsMargins(8, 8, 8, 0)
        for widget in (self.safety, self.alarm, body):
            layout.addWidget(widget, int(widget is body))
        self.statusBar().setSizeGripEnabled(False)
        self.statusBar().addWidget(text_label(_HINT, "muted"), 1)
        if not self.restoreGeometry(QByteArray.fromBase64(self._settings.geometry.encode())):
            self.resize(_SIZE)

    def _connect(self) -> None:
        shortcut = QShortcut(QKeySequence(LASER_OFF_KEY), self)
        shortcut.setContext(Qt.ShortcutContext.ApplicationShortcut)
        # On the press, not the release: a hurried hand slips off the button.
        for signal in (self.safety.laser_off.pressed, shortcut.activated):
            signal.connect(self._laser_off)
        self.alarm.button.clicked.connect(self.desk.key_is_off)
        self.notice.button.clicked.connect(lambda: self.notice.say())
        self.prompt.answered.connect(self._answer)
        self.progress.pause.clicked.connect(self._pause_or_resume)
        self.progress.abort.clicked.connect(self._abort)
        self.measure.queued.connect(self.queue)
        self.stage.ending.button.clicked.connect(self._finish)
        self.runs.chosen.connect(self._show)
        self.runs.remove.clicked.connect(self._remove)
        self.runs.go_on.clicked.connect(self._go_on)
        self.runs.tree.itemDoubleClicked.connect(self._copy_parameters)
        menu = QMenu(self)
        menu.addAction("Run folder…", lambda: self._ask_open(folder=True))
        menu.addAction("Spectrum file…", lambda: self._ask_open(folder=False))
        self.runs.open.setMenu(menu)

    def _laser_off(self) -> None:
        self.desk.laser_off(self.rig)
        if is_served(self.rig) and not (self.desk.current or (self.shown and self.shown.is_live)):
            self.notice.say(
                "",
                f"The rig {self.rig} is simulated. To reach a real laser, choose its rig file under Measure.",
            )

    def _show(self, source: Source) -> None:
        self.shown = source

    def _answer(self, text: str) -> None:
        if self.desk.current:
            self.desk.current.answer(text)
            self.prompt.refresh(None)

    def _pause_or_resume(self) -> None:
        if job := self.desk.current:
            (job.control.proceed if job.control.paused else job.control.pause)()

    def _abort(self) -> None:
        if job := self.desk.current:
            self.desk.held = True
            job.abort()
            self.progress.abort.setEnabled(False)

    def _finish(self) -> None:
        if self.shown and self.shown.can_finish:
            self.shown = self.desk.finish(self.shown)

    def _remove(self) -> None:
        if self.shown in self.desk.sources and self.shown:
            self.desk.remove(self.shown)

    def _go_on(self) -> None:
        self.desk.held = False

    def _copy_parameters(self) -> None:
        if self.shown and self.shown.procedure:
            self.measure.copy(self.shown.procedure)
            self.panels.setCurrentWidget(self.measure)

    def _ask_open(self, *, folder: bool) -> None:
        ask_path(
            self,
            "Open a run folder" if folder else "Open a spectrum file",
            "folder" if folder else "open",
            lambda path: self._open_or_tell(path, overlay=not folder),
            start=self.measure.folder.text(),
        )

    def _open_or_tell(self, path: str, *, overlay: bool) -> None:
        try:
            self.open(Path(path), overlay=overlay)
        except InputError as error:
            self.notice.say("", sentence(str(error)))

    def _remember(self) -> None:
        if self._settings_file:
            self.measure.remember()
            self._settings.geometry = bytes(self.saveGeometry().toBase64().data()).decode()
            try:
                self._settings.save(self._settings_file)
            except InputError as error:
                self.notice.say("", f"The settings cannot be remembered: {error}")
