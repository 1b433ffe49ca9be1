"""Import and export by other tools: ``segy_peers.py TOOL SOURCE TARGET``.

It runs in the peers' own environment. Each tool keeps its default codec.
"""

import os
import sys

LINES_PER_STEP = 32


def segyio_import(source: str, target: str) -> None:
    """Bulk reads of samples and whole headers, the fastest way through segyio."""
    import numpy as np
    import segyio
    import zarr

    with segyio.open(source) as file:
        lines, width, samples = len(file.ilines), len(file.xlines), len(file.samples)
        group = zarr.open_group(target, mode="w")
        group.attrs["text"] = bytes(file.text[0]).decode("latin-1")
        group.attrs["binary"] = [(int(byte), value) for byte, value in file.bin.items()]
        shapes = {"samples": (samples, file.dtype, 64, 256), "headers": (240, "u1", width, 240)}
        arrays = {
            name: group.create_array(
                name, shape=(lines, width, length), dtype=dtype, chunks=(LINES_PER_STEP, *chunk)
            )
            for name, (length, dtype, *chunk) in shapes.items()
        }
        for first in range(0, lines, LINES_PER_STEP):
            rows = slice(first, min(first + LINES_PER_STEP, lines))
            traces = slice(rows.start * width, rows.stop * width)
            headers = b"".join([bytes(header.buf) for header in file.header[traces]])
            arrays["samples"][rows] = file.trace.raw[traces].reshape(-1, width, samples)
            arrays["headers"][rows] = np.frombuffer(headers, "u1").reshape(-1, width, 240)


def segyio_export(source: str, target: str) -> None:
    import segyio
    import zarr

    group = zarr.open_group(source, mode="r")
    samples, headers, binary = group["samples"], group["headers"], dict(group.attrs["binary"])
    lines, width, length = samples.shape
    spec = segyio.spec()
    spec.tracecount, spec.samples, spec.format = lines * width, range(length), binary[3225]
    with segyio.create(target, spec) as file:
        file.text[0], file.bin = group.attrs["text"].encode("latin-1"), binary
        for first in range(0, lines, LINES_PER_STEP):
            rows = slice(first, first + LINES_PER_STEP)
            pairs = zip(
                headers[rows].reshape(-1, 240), samples[rows].reshape(-1, length), strict=True
            )
            for number, (header, trace) in enumerate(pairs, first * width):
                file.xfd.putth(number, bytearray(header))  # Field by field is far slower.
                file.trace[number] = trace


def segysak_import(source: str, target: str) -> None:
    import xarray as xr

    lines, places = {"iline": 189, "xline": 193}, {"cdp_x": 181, "cdp_y": 185}
    options = {"dim_byte_fields": lines, "extra_byte_fields": places, "chunks": {"iline": 16}}
    xr.open_dataset(source, engine="sgy_engine", **options).to_zarr(target)


def mdio_import(source: str, target: str) -> None:
    os.environ["MDIO__IMPORT__SAVE_SEGY_FILE_HEADER"] = "1"  # Otherwise it could not export.
    import mdio
    from mdio.builder.template_registry import get_template
    from segy.standards import get_segy_standard

    mdio.segy_to_mdio(get_segy_standard(1.0), get_template("PostStack3DTime"), source, target)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
