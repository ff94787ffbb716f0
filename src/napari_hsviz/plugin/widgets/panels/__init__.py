"""The tools of the workbench, a panel each. The one that is open has the mouse."""
