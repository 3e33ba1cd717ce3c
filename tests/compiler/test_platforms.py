import llvmlite.binding as llvm

from tools.platforms.symbols import TARGETS, foreign_symbols

CALLING = """
declare float @{0}(float)
define float @entry(float %value) {{
  %result = call float @{0}(float %value)
  ret float %result
}}
"""


def test_a_symbol_from_outside_the_c_library_is_found_on_each_target():
    def calling(name):
        return foreign_symbols(llvm.parse_assembly(CALLING.format(name)).as_bitcode())

    assert calling("log2f") == {}
    assert calling("NRT_Allocate") == {name: {"NRT_Allocate"} for name in TARGETS}
