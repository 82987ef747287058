"""The arguments and their help. It imports nothing heavy, so that --help comes back at once."""

import argparse
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__

_EXAMPLES = {
    "": """
  edaa demo                                      write sample files, unmix one and draw it
  edaa info scene.hdr                            see what a file holds
  edaa unmix scene.hdr -p 4 -o out/              maps, spectra and out/report.html
  edaa apply out/model.npz other.tif -o out2/    the same materials in another scene
  edaa score out/ truth.mat                      RMSE and SAD against ground truth

`edaa COMMAND --help` has the options and more examples.""",
    "info": """
  edaa info scene.hdr
  edaa info cube.h5 --variable reflectance --exclude 1340-1445,1790-1955 --json""",
    "unmix": """
  edaa unmix scene.hdr -p 4 -o out/
  edaa unmix scene.tif -p auto --method cone --fractions --library usgs.sli -o out/
  edaa unmix scene.tif --known library.sli --regions fields.gpkg -o out/
  edaa unmix scene.tif --classes library.sli --by level_2 -o out/
  edaa unmix raman.csv -p 3 --method cone --despike --baseline --fractions -o out/
  edaa unmix spectra.csv --references weighed.csv -o out/
  edaa unmix powders.csv -p 3 --mixing intimate --fractions -o out/
  edaa unmix EMIT_L2A_RFL.nc --mask EMIT_L2A_MASK.nc -p 6 -o out/
  edaa unmix scene.hdr -p 5 --bands 5-103,114-147 --window 100,0,400,300 -o out/
  edaa unmix granules/*.nc -p 6 -o out/ --scheduler tcp://127.0.0.1:8786 --resume""",
    "apply": """
  edaa apply out/model.npz other.tif -o out2/
  edaa apply out/ other.tif --mask clouds.tif --invert-mask --fractions -o out2/""",
    "score": """
  edaa score out/ truth.mat        with spectra M or E, abundances A, or both
  edaa score out/ library.sli      spectra alone are matched by angle""",
    "edit": """
  edaa edit out/ --rename 1=grass --rename "material 2=soil"
  edaa edit out/ --merge 3+4=roof""",
    "check": "\n  edaa check --bench\n  edaa check --tune -p 6",
    "demo": "\n  edaa demo -o demo.png",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.allow_abbrev = False  # or a new option could break a script that abbreviates
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so --nodata -3.4e38 is a value

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """GDAL's users write a window as four words, so those are joined first."""
        words = list(sys.argv[1:] if args is None else args)
        at = words.index("--window") + 1 if "--window" in words else len(words)
        if sum(word.isdecimal() for word in words[at : at + 4]) == 4:
            words[at : at + 4] = [",".join(words[at : at + 4])]
        at = words.index("--wavelengths") + 1 if "--wavelengths" in words else len(words)
        if sum(bool(re.fullmatch(r"-?[\d.]+", word)) for word in words[at : at + 2]) == 2:
            words[at : at + 2] = [",".join(words[at : at + 2])]
        found, rest = super().parse_known_args(words, namespace)
        ways = ("p", "known", "known_at", "classes", "references")
        if "known" in found and all(getattr(found, way) is None for way in ways):
            self.error(
                "the following arguments are required: -p, --known, --classes or --references"
            )
        return found, rest

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _number_or(**words: Any) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        if text in words:
            return words[text]
        if not text.isdecimal():
            raise argparse.ArgumentTypeError(f"expected a whole number or {' or '.join(words)}")
        return int(text)

    return convert


def _reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--bands", metavar="1-103,114-147", help="use only these bands, counted from 1, inclusive")
    add("--exclude", metavar="1340-1445,...", action="append", help="leave out these nanometres")
    add("--window", metavar="COLUMN,ROW,WIDTH,HEIGHT", help="use only this part, counted from 0")
    add(
        "--mask",
        action="append",
        metavar="FILE",
        help="a raster, where non-zero means use, a file of polygons, or EMIT's mask file. "
        "For several inputs give one for all, or one for each",
    )
    add("--invert-mask", action="store_true", help="non-zero means leave out, as for clouds")
    add("--nodata", type=float, metavar="VALUE", help="another stored value that means no data")
    add("--variable", metavar="NAME", help="the array or the sheet to read")
    add(
        "--band-axis",
        type=int,
        metavar="AXIS",
        help="that array's axis of bands, from 0. In a table: 1 if rows are spectra, 0 if columns",
    )
    add("--decimal", choices=".,", metavar="MARK", help="the decimal mark of a table: . or ,")
    add(
        "--wavelengths",
        metavar="FILE|FIRST,LAST",
        help="for a file that lacks them, or has them wrong",
    )
    add("--units", metavar="nm|um|cm-1|eV", help="of those, or else of the file's own")
    add("--keep-flagged", action="store_true", help="also use bands that the file marks as bad")


def _writing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("results").add_argument
    add("-o", "--output", type=Path, required=True, metavar="FOLDER", help="where results go")
    add("--overwrite", action="store_true", help="replace results that are already there")
    add("--fractions", action="store_true", help="also write fractions and areas")
    add(
        "--regions",
        type=Path,
        metavar="FILE",
        help="measure areas in each of these: a raster or polygons",
    )
    add("--envi", action="store_true", help="also write the maps as ENVI")
    add("--library", metavar="FILE", help="name the materials after the nearest of these spectra")
    add("--by", metavar="COLUMN", help="the column of classes in --classes, or else in --library")
    add("--max-angle", type=float, default=10.0, metavar="DEG", help="for a name (default 10)")
    add("--feature-range", metavar="LOW-HIGH", help="compare spectra in this range only")


def _backend(add: Callable[..., Any]) -> None:
    choices = ("auto", "cpu", "triton", "reference")
    add("--backend", choices=choices, default="auto", help="auto is a GPU for large jobs")


def _running(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    _backend(add)
    add("--threads", type=int, metavar="N", help="at most this many (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="do the work on this Dask cluster")


def _method(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("method")

    def number_or_auto(text: str) -> Any:
        ends = re.fullmatch(r"(\d+)-(\d+)", text)
        return (int(ends[1]), int(ends[2])) if ends else _number_or(auto="auto")(text)

    group.add_argument(
        "-p",
        type=number_or_auto,
        help="materials: 1 to 64, auto, or a range to choose from, such as 3-8",
    )
    group.add_argument(
        "--max-p", type=int, default=12, metavar="N", help="for -p auto (default 12)"
    )

    def add(*names: str, **options: Any) -> None:  # what is not given keeps the API's default
        group.add_argument(*names, default=argparse.SUPPRESS, **options)

    add(
        "--method",
        choices=("auto", "cone", "edaa"),
        help="cone is the fastest and the most often right. edaa is the paper's. auto (the "
        "default) is the paper's, unless it lost a material or has not converged",
    )
    group.add_argument(
        "--known", metavar="FILE", help="spectra that stay fixed. Without -p, they are all there is"
    )
    group.add_argument(
        "--pick", action="append", metavar="NAME", help="use only this one of them. May be repeated"
    )
    group.add_argument(
        "--known-at",
        action="append",
        metavar="NAME=ROW,COLUMN|NAME=FILE",
        help="a known material as a pixel of the scene, counted from 0, or as a region",
    )
    group.add_argument(
        "--classes",
        metavar="FILE",
        help="map cover by class, without -p: a library with a column of classes, a folder with "
        "a folder for each class, labelled points or polygons, or a raster of labels",
    )
    group.add_argument(
        "--references",
        metavar="FILE",
        help="calibrate against samples of known composition, and measure the error: a table with "
        "the spectra's names, or points or polygons, with a column for each material",
    )
    group.add_argument(
        "--concentrations",
        action="store_true",
        help="the references are that, even if they add up to 1 or 100",
    )
    add("--despike", action="store_true", help="take cosmic-ray spikes out of every spectrum")
    add("--baseline", action="store_true", help="take a smooth baseline from under the peaks")
    add("--seed", type=int, metavar="N", help="fixes every random draw (default 0)")
    add("--no-normalize", dest="normalize", action="store_false", help="keep pixels' brightness")
    add(
        "--min-brightness",
        type=float,
        metavar="SHARE",
        help="leave out pixels darker than this share of the median pixel",
    )
    add("--keep-dark", action="store_true", help="look for materials in nearly black pixels too")
    group = parser.add_argument_group("powders")
    add(
        "--mixing",
        choices=("linear", "intimate"),
        help="intimate unmixes the reflectance of a powder as albedo (default linear)",
    )
    add("--incidence", type=float, metavar="DEG", help="of the light, from the normal (default 30)")
    add("--emergence", type=float, metavar="DEG", help="of the view, from the normal (default 0)")
    add(
        "--reflectance-scale",
        type=float,
        metavar="VALUE",
        help="the value that means a reflectance of 1, such as 100 (default 1)",
    )
    group = parser.add_argument_group("the paper's method", "Any of these means --method edaa.")
    add(
        "--ensemble",
        choices=("paper", "consensus"),
        help="consensus is slower, steadier and usually more accurate",
    )
    for name, words in {
        "--n-runs": "runs to choose from (default 50, or 150 for a consensus)",
        "--n-iter": "outer iterations of each run (default 100)",
        "--a-steps": "steps on the abundances in each (default 5)",
        "--b-steps": "steps on the endmembers in each (default 5)",
    }.items():
        add(name, type=int, metavar="N", help=words)
    add("--rank", type=_number_or(auto="auto", full="full"), help="principal axes: auto, full or N")
    add("--coherence", choices=("correlation", "dot"), help="how alike endmembers are measured")
    add(
        "--sample",
        type=_number_or(auto="auto", all=None, none=None),
        help="pixels to fit on: all, N, or auto (100,000 if there are more than 200,000)",
    )
    group.add_argument("--starts", metavar="FILE", help="an .npz with U and gamma to start from")


def make_parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    about = "Blind hyperspectral unmixing: the spectra of p materials, and a map of each."
    parser = _Parser("edaa", None, about, f"examples:{_EXAMPLES['']}", formatter_class=layout)
    parser.add_argument("--version", action="version", version=f"edaa-triton {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, words: str, usage: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            prog=f"edaa {name}",
            help=words,
            description=f"{words[0].upper()}{words[1:]}.",
            usage=f"edaa {name} {usage}[options]",
            epilog=f"examples:{_EXAMPLES[name]}",
            formatter_class=layout,
        )
        sub.add_argument("--json", action="store_true", help="print the outcome as JSON")
        sub.add_argument("-q", "--quiet", action="store_true", help="print only errors")
        return sub

    info = command("info", "describe a file, and what would be left out of it", "FILE ")
    info.add_argument("file", type=Path, nargs="+", metavar="FILE", help="or one for each band")
    _reading(info)

    unmix = command("unmix", "find materials and map them", "FILE [FILE ...] -p P -o FOLDER ")
    unmix.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="several share materials, unless each is one band",
    )
    unmix.add_argument("--resume", action="store_true", help="finish an interrupted campaign")
    for group in (_method, _writing, _reading, _running):
        group(unmix)

    apply = command("apply", "map known materials in another scene", "MODEL FILE -o FOLDER ")
    apply.add_argument("model", metavar="MODEL", help="a model.npz, or its folder")
    apply.add_argument("file", type=Path, nargs="+", metavar="FILE", help="or one for each band")
    for group in (_writing, _reading, _running):
        group(apply)

    score = command("score", "compare a result with ground truth", "FOLDER TRUTH ")
    score.add_argument("result", metavar="FOLDER")
    score.add_argument("truth", type=Path, metavar="TRUTH")
    score.add_argument("--fractions", action="store_true", help="score fractions, not abundances")

    edit = command("edit", "rename or merge the materials of a saved result", "FOLDER ")
    edit.add_argument("result", type=Path, metavar="FOLDER")
    edit.add_argument(
        "--rename", action="append", default=[], metavar="OLD=NEW", help="by name or number"
    )
    edit.add_argument(
        "--merge", action="append", default=[], metavar="A+B[=NAME]", help="their maps add up"
    )
    edit.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="default: in place")

    check = command("check", "print versions and devices, and test each back end", "")
    check.add_argument(
        "--bench", action="store_true", help="also time the GPU, as a table to send us"
    )
    check.add_argument(
        "--tune", action="store_true", help="find this GPU's fastest tiles, and keep them"
    )
    check.add_argument("-p", type=int, help="the number of materials to tune for (default 4)")

    demo = command("demo", "unmix a generated scene, and draw it beside the truth", "")
    demo.add_argument("-o", "--output", type=Path, default=Path("edaa-demo.png"), metavar="PNG")
    demo.add_argument("--seed", type=int, default=0, help="another scene")
    _backend(demo.add_argument)
    return parser
