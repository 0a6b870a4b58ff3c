"""redis-cli, as scripts use it."""

import subprocess

from harness import HOST, PATIENCE, run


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


def test_help_shows_the_arguments(one_gyre):
    for command, usage in [
        ("lmove", "source destination LEFT|RIGHT LEFT|RIGHT"),
        ("zadd", "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]"),
        ("client pause", "ms [ALL|WRITE]"),
    ]:
        shown = one_gyre.tool("redis-cli", "help", *command.split())
        assert usage in shown
        assert "(null)" not in shown


def test_reports_on_keys(one_gyre):
    with one_gyre.client() as client:
        client.mset({f"cold:{n}": "value" for n in range(200)} | {"hot": "v", "big": "v" * 5000})
        client.rpush("queue", *range(300))
        for _ in range(2000):
            client.get("hot")
    hottest = one_gyre.tool("redis-cli", "--hotkeys").split("hot key found")[1]
    assert '"hot"' in hottest
    assert '"queue" has 300 items' in one_gyre.tool("redis-cli", "--bigkeys")
    assert 'string found "big"' in one_gyre.tool("redis-cli", "--memkeys")
    assert '"big"' in one_gyre.tool("redis-cli", "--keystats")


def test_snapshots(one_gyre, tmp_path):
    with one_gyre.client() as client:
        client.config_set("repl-diskless-sync-delay", 0)
        client.set("some-key", "value")
        client.function_load(
            "#!lua name=some_library\nredis.register_function('f', function() end)"
        )
    for mode, has_keys in [("--rdb", True), ("--functions-rdb", False)]:
        file = tmp_path / f"{has_keys}.rdb"
        command = ["redis-cli", "-h", HOST, "-p", str(one_gyre.port), mode, str(file)]
        subprocess.run(command, capture_output=True, timeout=PATIENCE, check=True)
        assert "RDB looks OK" in run("redis-check-rdb", str(file))
        assert b"some_library" in file.read_bytes()
        assert (b"some-key" in file.read_bytes()) == has_keys
