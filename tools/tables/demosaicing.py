"""Tables of the demosaicing methods."""

from collections.abc import Iterable

from isp import lab
from isp.config.registry import find_stage
from tools.tables._converters import converter_methods
from tools.tables._run import Rows, Run

VARIANTS = ("walc:refine=false", "menon:refine=false", "mlri:weighted=false")
PATTERNS = (
    "RGGB",
    "lukac",
    "yamanaka",
    "diagonal_stripes",
    "vertical_stripes",
    "xtrans",
    "quad_bayer",
    "GRGB/BGRG/GBGR/RGBG",
    "GRGB/",
)


def _both_sets(run: Run, protocol: lab.Demosaic) -> Rows:
    columns = {"Kodak": (protocol, "kodak"), "McMaster": (protocol, "mcmaster")}
    return run.grid(["demosaic", *protocol.all_methods(), *VARIANTS], columns)


def demosaic(run: Run) -> Rows:
    """CPSNR of the Bayer methods on sRGB values. `demosaic` is the default."""
    return _both_sets(run, lab.Demosaic())


def linear(run: Run) -> Rows:
    """CPSNR of the Bayer methods on linear light."""
    return _both_sets(run, lab.Demosaic(linear=True))


def converters(run: Run) -> Rows:
    """CPSNR of LibRaw's methods, and of RawTherapee's if `rawtherapee-cli` is installed."""
    yield ["Method", "Kodak", "McMaster", "Kodak, linear", "McMaster, linear"]
    for method in converter_methods():
        if run.chosen([method.label]):
            scores = [
                run.score(lab.Demosaic(linear=linear), method, run.data / folder)[0]
                for linear in (False, True)
                for folder in ("kodak", "mcmaster")
            ]
            yield [method.label, *(f"{score:.2f}" for score in scores)]


def wavelets(run: Run) -> Rows:
    """CPSNR of `walc` with each wavelet."""
    names = find_stage("demosaic").parameters["wavelet"].choices
    columns = {"Kodak": (lab.Demosaic(), "kodak"), "McMaster": (lab.Demosaic(), "mcmaster")}
    return run.grid([f"walc:wavelet={name}" for name in names], columns)


def _by_pattern(run: Run, names: Iterable[str], *, linear: bool) -> Rows:
    methods = run.chosen(["bilinear", "lukac", "generic", "learned"])
    yield ["Pattern", *(f"`{method}`" for method in methods)]
    for protocol in (lab.Demosaic(pattern=name, linear=linear) for name in names):
        row = [f"`{protocol.pattern}`"]
        for method in methods:
            able = method in protocol.all_methods()
            folders = (run.data / "kodak", run.data / "mcmaster") if able else ()
            row.append(" / ".join(f"{run.score(protocol, method, f)[0]:.2f}" for f in folders))
        yield row


def patterns(run: Run) -> Rows:
    """CPSNR on other patterns, as Kodak / McMaster."""
    return _by_pattern(run, PATTERNS, linear=False)


def linear_patterns(run: Run) -> Rows:
    """The same on linear light, for the patterns of real sensors."""
    return _by_pattern(run, ("RGGB", "xtrans", "quad_bayer", "CY/GM", "RG/BW"), linear=True)
