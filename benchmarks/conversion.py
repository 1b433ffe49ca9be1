"""Import, export and slicing of a 1 GB IBM cube, beside segyio, segysak, MDIO and cp."""

import argparse
import filecmp
import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import Cost, call_cost, medians, process_cost, show

CONVERT = [Path(sys.executable).with_name("seisdask"), "convert"]
PEERS = Path(__file__).with_name("segy_peers.py")


def remove(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def conversion(command: list[object], source: Path, target: Path) -> Cost:
    """From a cached source, with no earlier write still on its way to the disk."""
    remove(target)
    os.sync()
    for path in [source] if source.is_file() else filter(Path.is_file, source.rglob("*")):
        with path.open("rb") as file:
            while file.read(2**24):
                pass
    return process_cost([*command, source, target])


def make_cube(path: Path, inlines: int, ragged: bool = False) -> Path:
    # In another process, since a child's peak memory starts from its parent's.
    call = f"import benchmarks.noisy_cube as c; c.write_cube({str(path)!r}, {inlines}, {ragged})"
    process_cost([sys.executable, "-c", call])
    return path


def beside_peers(cube: Path, ragged: Path, folder: Path, python: str, rounds: int) -> None:
    ours, theirs, other, back = (folder / n for n in ("a.zarr", "b.zarr", "c.zarr", "back.sgy"))
    imports = {
        "seisdask": partial(conversion, CONVERT, cube, ours),
        "seisdask, ragged": partial(conversion, CONVERT, ragged, other),
        "cp": partial(conversion, ["cp"], cube, back),
        "segyio loop": partial(conversion, [python, PEERS, "segyio_import"], cube, theirs),
        "segysak": partial(conversion, [python, PEERS, "segysak_import"], cube, other),
        "MDIO": partial(conversion, [python, PEERS, "mdio_import"], cube, other),
    }
    show("Import", medians(imports, rounds))
    exports = {
        "seisdask": partial(conversion, CONVERT, ours, back),
        "segyio loop": partial(
            conversion, [python, PEERS, "segyio_export"], theirs, folder / "b.sgy"
        ),
    }
    show("Export", medians(exports, rounds))
    assert filecmp.cmp(cube, back, shallow=False)


def growth(cube: Path, folder: Path) -> None:
    large, store, back = (
        make_cube(folder / "large.sgy", 4000),
        folder / "a.zarr",
        folder / "back.sgy",
    )
    costs = {}
    for name, source in (("1 GB", cube), ("10 GB", large)):
        remove(back)
        costs[f"import, {name}"] = conversion(CONVERT, source, store)
        costs[f"export, {name}"] = conversion(CONVERT, store, back)
    show("Growth", costs)
    assert filecmp.cmp(large, back, shallow=False)
    for path in (large, back, store):
        remove(path)


def slices(cube: Path, folder: Path) -> None:
    import segyio

    import seisdask as sd

    sources = {"SEG-Y": sd.open(cube)}
    for preset in ("balanced", "inline", "crossline", "slice"):
        sd.save(sources["SEG-Y"], folder / f"{preset}.zarr", chunks=preset)
        sources[f"store, {preset}"] = sd.open(folder / f"{preset}.zarr")
    with segyio.open(cube) as file:
        file.mmap()
        theirs = {
            "inline": lambda: file.iline[file.ilines[150]],
            "crossline": lambda: file.xline[file.xlines[150]],
            "time": lambda: file.depth_slice[150],
        }
        print("\nSlices, ms\n\n| | Inline | Crossline | Time slice |\n|---|---|---|---|")
        rows = {"segyio, mapped": theirs} | {
            name: {
                dim: lambda ds=ds, dim=dim: ds["amplitude"].isel({dim: 150}).values
                for dim in theirs
            }
            for name, ds in sources.items()
        }
        for name, reads in rows.items():
            costs = medians({dim: partial(call_cost, read) for dim, read in reads.items()}, 7)
            print(f"| {name} | {' | '.join(f'{1000 * c.seconds:.1f}' for c in costs.values())} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", required=True, help="a Python that has benchmarks/peers.txt")
    parser.add_argument("--cubes", nargs=2, type=Path, help="a full and a ragged cube of your own")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--no-growth", action="store_true", help="skip the test that needs 30 GB")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cube, ragged = options.cubes or (
            make_cube(folder / "cube.sgy", 400),
            make_cube(folder / "ragged.sgy", 400, ragged=True),
        )
        beside_peers(cube, ragged, folder, options.peers, options.rounds)
        if not options.no_growth:
            growth(cube, folder)
        slices(cube, folder)


if __name__ == "__main__":
    main()
