"""redis-cli, as scripts use it."""


def test_one_shot(gyre):
    assert gyre.tool("redis-cli", "SET", "key", "two words") == "OK\n"
    assert gyre.tool("redis-cli", "GET", "key") == "two words\n"
    assert gyre.tool("redis-cli", "--no-raw", "GET", "absent") == "(nil)\n"
    assert gyre.tool("redis-cli", "--no-raw", "INCR", "key") == (
        "(error) ERR value is not an integer or out of range\n"
    )


def test_resp3(gyre):
    shown = gyre.tool("redis-cli", "-3", "--no-raw", "CONFIG", "GET", "port")
    assert shown == f'1# "port" => "{gyre.port}"\n'


def test_database(gyre):
    assert gyre.tool("redis-cli", "-n", "5", "SET", "key", "five") == "OK\n"
    assert gyre.tool("redis-cli", "-n", "5", "GET", "key") == "five\n"
    assert gyre.tool("redis-cli", "EXISTS", "key") == "0\n"


def test_scan(gyre):
    users = {f"user:{n}" for n in range(1000)}
    with gyre.client() as client:
        client.mset(dict.fromkeys([*users, "other"], "value"))
    assert set(gyre.tool("redis-cli", "--scan").split()) == users | {"other"}
    assert set(gyre.tool("redis-cli", "--scan", "--pattern", "user:*").split()) == users


def test_pipe(gyre):
    arrays = (b"*3\r\n$3\r\nSET\r\n$6\r\n%06d\r\n$1\r\nv\r\n" % n for n in range(50_000))
    commands = b"".join(arrays) + b"INCR counter\r\n" * 50_000
    assert "errors: 0, replies: 100000\n" in gyre.tool("redis-cli", "--pipe", stdin=commands)
    assert gyre.tool("redis-cli", "DBSIZE") == "50001\n"
    assert gyre.tool("redis-cli", "GET", "counter") == "50000\n"
