"""The tools of the workbench, a panel each. Clicks in the image go to the open one."""
