"""`photherm off`: switch a rig's laser off."""

import typer

from ..terminal import RigOption

app = typer.Typer(add_completion=False)


@app.command()
def off(rig: RigOption) -> None:
    """Switch the laser off and read that back. A run that has the rig is aborted, and can be resumed."""
    from ...procedures import switch_laser_off

    switch_laser_off(rig)
    print("The laser is off.")
