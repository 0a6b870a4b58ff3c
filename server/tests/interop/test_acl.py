"""redis-py and redis-cli with passwords and users."""

import hashlib

import pytest
from redis.exceptions import AuthenticationError, NoPermissionError

from harness import serving


def add_reader(client):
    assert client.acl_setuser(
        "reader",
        enabled=True,
        passwords=["+sesame"],
        categories=["+@read"],
        commands=["+acl|whoami"],
        keys=["cache:*"],
        channels=["news"],
        selectors=[("+set", "%W~inbox")],
    )


def test_a_password_is_demanded(one_gyre, protocol_options):
    with one_gyre.client() as admin:
        admin.config_set("requirepass", "sesame")
    for wrong in [{}, {"password": "other"}]:
        options = wrong | protocol_options
        with one_gyre.client(**options) as client, pytest.raises(AuthenticationError):
            client.ping()
    with one_gyre.client(password="sesame", **protocol_options) as client:
        assert client.ping()
    assert one_gyre.tool("redis-cli", "--no-auth-warning", "-a", "sesame", "PING") == "PONG\n"


def test_a_user_is_held_to_its_rules(gyre, client, protocol_options):
    add_reader(client)
    with gyre.client(username="reader", password="sesame", **protocol_options) as reader:
        assert reader.acl_whoami() == "reader"
        assert reader.get("cache:1") is None
        assert reader.set("inbox", "hello")
        with pytest.raises(NoPermissionError):
            reader.get("inbox")

    (entry,) = client.acl_log(1)
    assert (entry["reason"], entry["object"], entry["username"]) == ("key", "inbox", "reader")
    assert entry["client-info"]["user"] == "reader"
    assert client.acl_log_reset()


def test_users_are_described(client):
    add_reader(client)
    user = client.acl_getuser("reader")
    assert user["enabled"]
    assert user["passwords"] == [hashlib.sha256(b"sesame").hexdigest()]
    assert (user["categories"], user["commands"]) == (["-@all", "+@read"], ["+acl|whoami"])
    assert (user["keys"], user["channels"]) == (["~cache:*"], ["&news"])
    assert len(user["selectors"]) == 1
    assert client.acl_dryrun("reader", "GET", "cache:1") == b"OK"
    assert "read" in client.acl_cat()
    assert "get" in client.acl_cat("read")
    assert len(client.acl_genpass(32)) == 8


def test_users_are_saved_and_loaded(binary, tmp_path):
    file = tmp_path / "users.acl"
    file.touch()
    with serving(binary, "io_uring", {"aclfile": file}) as gyre, gyre.client() as client:
        add_reader(client)
        assert client.acl_save()
        assert client.acl_list() == file.read_text().splitlines()
        assert client.acl_deluser("reader") == 1
        assert client.acl_load()
        assert client.acl_users() == ["default", "reader"]
