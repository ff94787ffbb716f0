@echo off
rem The same as the script "demo" beside this file, for the Command Prompt and PowerShell.
setlocal
if defined PYTHON goto run
rem Without Python on the PATH, "python" only points to the Microsoft Store, and fails.
set PYTHON=python
python -c "pass" >nul 2>&1
if errorlevel 1 set PYTHON=py
:run
"%PYTHON%" "%~dp0run.py" demo %*
exit /b %errorlevel%
