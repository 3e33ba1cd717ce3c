"""What PyInstaller cannot see by following imports."""

from PyInstaller.utils.hooks import can_import_module, collect_data_files, collect_submodules

# Stages, commands and libraries that may be missing are imported by name.
_BY_NAME = "av", "cv2", "imagecodecs", "lensfunpy", "OpenEXR"
hiddenimports = [*collect_submodules("isp"), *filter(can_import_module, _BY_NAME)]

# With these sources, the kernels' digests are those that `isp compile` stored them under.
datas = [
    *collect_data_files("isp"),
    *collect_data_files("isp.compiler", include_py_files=True, includes=["*.py"]),
    *collect_data_files("numba", include_py_files=True, includes=["_version.py"]),
]
