"""redis-py's calls for vector sets."""

import pytest
from redis.commands.vectorset.commands import QuantizationOptions


@pytest.mark.parametrize("protocol", [2, 3])
def test_each_command_gives_what_redis_does(one_gyre, protocol):
    client = one_gyre.client(protocol=protocol, decode_responses=True)
    sets, exact = client.vset(), QuantizationOptions.NOQUANT
    for name, vector in {"north": [0, 2], "east": [4, 0], "south": [0, -1]}.items():
        assert sets.vadd("k", vector, name, quantization=exact, attributes={"y": vector[1]})
    assert sets.vsim("k", [0, 5], with_scores=True) == {"north": 1, "east": 0.5, "south": 0}
    assert sets.vsim("k", "north", filter=".y <= 0", count=1) == ["east"]
    assert sets.vemb("k", "east") == [4, 0]
    assert sets.vsetattr("k", "east", {"sun": True})
    assert sets.vgetattr("k", "east") == {"sun": True}
    assert sets.vrem("k", "south")
    assert sets.vlinks("k", "east", with_scores=True)[-1] == {"north": 0.5}
    assert sorted(sets.vrandmember("k", 5)) == ["east", "north"]
    assert (sets.vcard("k"), sets.vdim("k"), sets.vinfo("k")["quant-type"]) == (2, 2, "f32")
