import pytest

import edaa_triton as edaa
from bench.guide import run_guide


@pytest.mark.slow
@pytest.mark.sampled
def test_every_command_and_code_block_of_the_guide_runs(tmp_path):
    assert run_guide(tmp_path) >= 15
    made = tmp_path / "edaa-demo"
    assert set(edaa.load(made / "minerals").names) == {f"mineral {n}" for n in range(2, 6)}
    assert edaa.load(made / "tablet").warnings == ()
