"""Measure a film's κ from Python or a notebook. For real instruments, `rig` is your rig file."""

from photherm.procedures import Ptir, Runner

film = {"thickness_nm": 500, "n_ref": 1.434, "n_ref_at": 1900}
runner = Runner(Ptir(rig="sim", start=1650, stop=1900, step=4, repeats=1, **film))
run = runner.run()  # Ctrl-C, or a notebook's stop button, switches the laser off.
print(run.record.status, run.path, run.record.reason)

table = runner.results.tables["kappa"]
peak = table["kappa"].argmax()
print(f"kappa peaks at {table['wavenumber'][peak]:.0f} cm-1: {table['kappa'][peak]:.2f}")
