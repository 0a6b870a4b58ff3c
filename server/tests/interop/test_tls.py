"""redis-cli and redis-py over TLS, with certificates from the openssl program."""

import re
import shutil
import ssl
from collections.abc import Iterator
from pathlib import Path
from subprocess import run as run_program

import pytest
import redis

import harness
from deployment import Deployment, succeeds
from harness import HOST, Gyre, eventually, run, serving

REFUSALS = (redis.ConnectionError, ssl.SSLError)


def openssl(folder: Path, words: str) -> None:
    run_program(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def files(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Before OpenSSL 3.2, a certificate without extensions has version 1, as these clients' do."""
    folder = tmp_path_factory.mktemp("tls")
    (folder / "server.ext").write_text(f"subjectAltName=IP:{HOST}\nauthorityKeyIdentifier=keyid\n")
    (folder / "passphrase").write_text("open sesame\n")
    for authority in ["ca", "impostor"]:
        openssl(
            folder,
            f"req -x509 -newkey rsa:2048 -nodes -subj /CN=ca -keyout {authority}.key "
            f"-out {authority}.crt -addext keyUsage=keyCertSign",
        )
    for name, issuer, options in [
        ("server", "ca", "-extfile server.ext"),
        ("client", "ca", ""),
        ("expired", "ca", "-days -1"),
        ("forged", "impostor", ""),
    ]:
        openssl(folder, f"req -newkey rsa:2048 -nodes -subj /CN={name} -keyout {name}.key -out csr")
        signer = f"-CA {issuer}.crt -CAkey {issuer}.key -set_serial 7"
        openssl(folder, f"x509 -req -in csr {signer} -out {name}.crt {options}")
    # `req -x509` marks a certificate CA:TRUE unless it is told otherwise.
    for name, issuer, options in [
        ("marked", "ca", ""),
        ("last", "ca", "-addext basicConstraints=CA:TRUE,pathlen:0"),
        ("below-marked", "marked", ""),
        ("below-last", "last", ""),
        ("too-deep", "below-last", ""),
        ("leaf", "ca", "-addext basicConstraints=CA:FALSE"),
        ("below-leaf", "leaf", ""),
    ]:
        key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
        signer = f"-CA {issuer}.crt -CAkey {issuer}.key {options}"
        files = f"-keyout {name}.key -out {name}.crt"
        openssl(folder, f"req -x509 {key} -subj /CN={name} {signer} {files}")
        with (folder / f"{name}.crt").open("a") as chain:
            chain.write((folder / f"{issuer}.crt").read_text() if issuer != "ca" else "")
    openssl(folder, "pkcs8 -topk8 -in server.key -passout file:passphrase -out sealed.key")
    return folder


@pytest.fixture(params=["io_uring", "mio"])
def secure(request: pytest.FixtureRequest, binary: Path, files: Path) -> Iterator[Gyre]:
    flags = {
        "tls-port": "{port}",
        "tls-cert-file": files / "server.crt",
        "tls-key-file": files / "sealed.key",
        "tls-key-file-pass-file": files / "passphrase",
        "tls-ca-cert-file": files / "ca.crt",
    }
    with serving(binary, request.param, flags) as server:
        yield server


def connect(gyre: Gyre, files: Path, name: str) -> redis.Redis:
    return connect_to(gyre.ports["tls-port"], files, name)


def connect_to(port: int, files: Path, name: str) -> redis.Redis:
    return harness.connect(
        port=port,
        ssl=True,
        ssl_ca_certs=str(files / "ca.crt"),
        ssl_certfile=str(files / f"{name}.crt"),
        ssl_keyfile=str(files / f"{name}.key"),
    )


def test_redis_cli(secure: Gyre, files: Path) -> None:
    command = ["redis-cli", "--tls", "-h", HOST, "-p", str(secure.ports["tls-port"])]
    for flag, name in [("cacert", "ca.crt"), ("cert", "client.crt"), ("key", "client.key")]:
        command += [f"--{flag}", str(files / name)]
    assert run(*command, "set", "greeting", "hello") == "OK\n"
    assert run(*command, "get", "greeting") == "hello\n"
    assert "errors: 0, replies: 20000" in run(*command, "--pipe", stdin=b"INCR n\r\n" * 20_000)


@pytest.mark.parametrize("version", ["TLSv1.2", "TLSv1.3"])
def test_redis_py(secure: Gyre, files: Path, version: str) -> None:
    with secure.client() as admin:
        admin.config_set("tls-protocols", version)
    value = bytes(range(256)) * 20_000
    with connect(secure, files, "client") as client, client.pubsub() as subscriber:
        assert client.pipeline().set("large", value).get("large").execute() == [True, value]
        subscriber.subscribe("news")
        messages = subscriber.listen()
        assert next(messages)["type"] == "subscribe"
        assert subscriber.connection._sock.version() == version
        assert client.publish("news", "sealed") == 1
        assert next(messages)["data"] == b"sealed"
    for name in ["expired", "forged"]:
        with connect(secure, files, name) as client, pytest.raises(REFUSALS):
            client.ping()


@pytest.mark.parametrize("program", ["gyre", "redis-server"])
def test_gyre_and_redis_admit_the_same_clients(
    deployment: Deployment, files: Path, program: str
) -> None:
    flags = (
        "--tls-port 6380 --tls-cert-file server.crt --tls-key-file server.key "
        "--tls-ca-cert-file ca.crt --tls-session-cache-size 0 --tls-ciphers DEFAULT@SECLEVEL=2"
    )
    shutil.copytree(files, deployment.root / "server")
    deployment.start("server", 6379, f"{program} --bind 127.0.0.1 --port 6379 {flags}")

    def is_admitted(name: str) -> bool:
        with connect_to(deployment.ports[6380], files, name) as client:
            return succeeds(client.ping, *REFUSALS)

    admitted = ["client", "leaf", "marked", "below-marked", "below-last"]
    refused = ["expired", "forged", "too-deep", "below-leaf"]
    assert [name for name in admitted + refused if is_admitted(name)] == admitted


def test_a_wrong_passphrase_is_refused(secure: Gyre, files: Path) -> None:
    with connect(secure, files, "client") as client:
        with pytest.raises(redis.ResponseError, match="cannot be decrypted"):
            client.config_set("tls-key-file-pass", "open barley")
        assert client.config_set("tls-key-file-pass", "open sesame")


@pytest.mark.parametrize("version", ["TLSv1.2", "TLSv1.3"])
def test_a_replica_checks_its_primarys_issuer_and_not_its_name(
    binary: Path, files: Path, version: str
) -> None:
    def showing(name: str) -> dict[str, object]:
        return {"tls-cert-file": files / f"{name}.crt", "tls-key-file": files / f"{name}.key"}

    common = {"tls-ca-cert-file": files / "ca.crt", "tls-protocols": version}
    listening = {"tls-port": "{port}", **common}
    # The primaries would refuse its other certificate.
    following = (
        common
        | showing("forged")
        | {
            "tls-replication": "yes",
            "tls-client-cert-file": files / "server.crt",
            "tls-client-key-file": files / "sealed.key",
            "tls-client-key-file-pass": "open sesame",
        }
    )
    with (
        serving(binary, "io_uring", listening | showing("forged")) as impostor,
        serving(binary, "io_uring", listening | showing("client")) as primary,
        serving(binary, "io_uring", following) as replica,
        primary.client() as writer,
        replica.client() as reader,
    ):
        reader.replicaof(HOST, impostor.ports["tls-port"])
        failures = re.compile(rb'closed_total{reason="tls_error"} [1-9]')
        eventually("it hangs up", lambda: bool(failures.search(impostor.http_get("/metrics")[1])))
        assert reader.info("replication")["master_link_status"] == "down"

        reader.replicaof(HOST, primary.ports["tls-port"])
        writer.set("greeting", "sealed")
        eventually("the link is up", lambda: reader.info()["master_link_status"] == "up")
        eventually("the write arrives", lambda: reader.get("greeting") == b"sealed")
