from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from raster_samples import open_raster, sample, write_envi

from lrtdahl.core import ReadOptions
from lrtdahl.core.blocks import windows
from lrtdahl.core.raster.raw import PositionalFile
from lrtdahl.core.raster.read import row_cache


@pytest.mark.parametrize("interleave", ["bsq", "bil"])
def test_a_row_of_blocks_reads_its_lines_only_a_few_times(tmp_path, monkeypatch, interleave):
    values, counts, read_into = sample((5, 64, 800)), [], PositionalFile.read_into

    def counted(file, buffer, offset):
        counts.append(len(buffer))
        read_into(file, buffer, offset)

    monkeypatch.setattr(row_cache, "_PIECE_BYTES", 20_000)
    source = write_envi(tmp_path / "a.dat", values, interleave)
    with open_raster(source, ReadOptions(window=(30, 4, 760, 60), first_band=2)) as cube:
        blocks, chosen = windows(60, 760, 32, 40), values[1:, 4:, 30:790]
        with ThreadPoolExecutor(4) as pool:
            for block, found in zip(blocks, pool.map(lambda block: cube.read(*block), blocks)):
                np.testing.assert_array_equal(found, chosen[(..., *block)])
        monkeypatch.setattr(PositionalFile, "read_into", counted)
        for block in blocks:
            cube.read(*block)
    assert chosen.nbytes <= sum(counts) < 2.2 * chosen.nbytes
