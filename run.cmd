@echo off
rem Finds Python and hands over to scripts\launch.py, which describes the arguments.
setlocal
set status=1
if exist "%~dp0scripts\launch.py" goto search
echo JLAO's other files are missing. Unpack the whole zip first, and run this from its folder.
goto end

rem The versions for which the tested libraries exist come first.
:search
set python=
for %%p in ("py -3.14" "py -3.13" "py -3.12" "py -3.11" "python" "py -3") do call :try %%p
if defined python goto found
echo JLAO needs Python 3.11 or newer in its 64-bit build, not the ARM64 one, and found none.
echo Install Python 3.13 from https://www.python.org/downloads/windows/ and run this again.
echo It needs no administrator, if you clear the installer's box "Use admin privileges".
goto end

:found
%python% "%~dp0scripts\launch.py" %*
set status=%errorlevel%

:end
rem A double click gives no arguments, and its window would close before the error is read.
if not "%status%"=="0" if "%~1"=="" pause
exit /b %status%

rem A candidate must be run, since Windows's own python.exe only points to the Store.
:try
if defined python exit /b
cmd /c %~1 -c "import sys, tomllib; sys.exit(7 * ('AMD64' in sys.version))" >nul 2>nul <nul
if "%errorlevel%"=="7" set "python=%~1"
exit /b
