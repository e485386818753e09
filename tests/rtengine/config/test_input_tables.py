import re
from pathlib import Path

import pytest

from ntrip.presets import PRESETS
from ntrip.protocol import request
from ntrip.sourcetable import parse_source_table
from rtengine.config import load_config
from rtengine.config.table import ConfigError

DOCS = Path(__file__).parents[3] / "docs"
RECEIVER = '[receiver]\nport = "/dev/ttyACM0"\n'
CASTER = RECEIVER + '[corrections]\nurl = "ntrip://caster.example/A"\n'
LOGIN = 'user = "me"\npassword = "SECRET"\n'


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "boat.toml").write_text(content)
        return load_config(tmp_path / "boat.toml")

    return load


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_needs_only_a_login_and_sets_the_frame(load, name):
    config = load(f'{RECEIVER}[corrections]\npreset = "{name}"\n{LOGIN}')
    endpoint = config.daemon.corrections.source
    assert (endpoint.host, endpoint.password, config.engine.frame) == (
        "system.asgeupos.pl",
        "SECRET",
        "PL-ETRF2000",
    )
    assert f"`{name}` | {endpoint.port} | `{endpoint.mount}`" in (DOCS / "start.md").read_text()


def test_the_nearest_station_preset_is_in_the_real_table(data):
    streams = parse_source_table((data / "formats/ntrip/asg_eupos_8086.sourcetable").read_bytes())
    assert PRESETS["asg-eupos-nearest"].endpoint.mount in {stream.mount for stream in streams}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n", "\r\n\r\n"])
def test_a_password_file_as_people_save_it(load, tmp_path, encoding, ending):
    (tmp_path / "secret").write_bytes(f" ż@#:{ending}".encode(encoding))
    assert load(CASTER + 'password_file = "secret"').daemon.corrections.source.password == " ż@#:"


def test_a_login_from_the_environment_cannot_add_a_header(load, monkeypatch):
    monkeypatch.setenv("NTRIP_USER", "me\r\nX-Evil: 1")
    monkeypatch.setenv("NTRIP_PASSWORD", "SECRET")
    config = load(CASTER + 'user_env = "NTRIP_USER"\npassword_env = "NTRIP_PASSWORD"')
    endpoint = config.daemon.corrections.source
    assert endpoint.password == "SECRET" and "SECRET" not in repr(config)
    assert b"X-Evil" not in request(endpoint, 2)


@pytest.mark.parametrize(
    ("port", "is_kept"),
    [
        *(
            (port, True)
            for port in ("auto", "/dev/ttyACM0", "/dev/serial/by-id/x", "tcp://rover.example:5000")
        ),
        *(
            (port, False)
            for port in ("/dev/pts/999", "./link", "tcp://127.0.0.1:5000", "tcp://localhost:1", "log.ubx")
        ),
    ],
)
def test_by_default_only_a_real_receiver_has_a_cache(load, tmp_path, monkeypatch, port, is_kept):
    monkeypatch.setenv("CACHE_DIRECTORY", str(tmp_path))
    (tmp_path / "log.ubx").touch()
    cache = load(f'[receiver]\nport = "{port}"').daemon.receiver.ephemeris_cache
    assert (cache and cache.parent) == (tmp_path if is_kept else None)
    assert cache != load('[receiver]\nport = "/dev/other"').daemon.receiver.ephemeris_cache


@pytest.mark.parametrize("page", ["start.md", "corrections.md"])
def test_the_examples_in_the_manual_load(load, tmp_path, monkeypatch, page):
    monkeypatch.setenv("NTRIP_PASSWORD", "x")
    (tmp_path / "password.txt").write_text("x")
    examples = re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert examples
    for example in examples:
        assert load(example if "[receiver]" in example else RECEIVER + example).daemon.receiver.is_live


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (RECEIVER + '[corrections]\npreset = "asg-eupos"', 'did you mean "asg-eupos-'),
        (
            RECEIVER + '[corrections]\npreset = "asg-eupos-vrs"\nuser = "me"',
            "password in [corrections]: it is missing",
        ),
        (CASTER + 'password_env = "SECRET"', "is not set"),
        (CASTER + 'password_file = "SECRET"', "no such file"),
        (CASTER + 'password_file = "boat.toml"', "password alone"),
        (CASTER + 'password = "SECRET"\npassword_env = "PATH"', "keep one of them"),
        (CASTER + "nearest = true", "names a mount already"),
        (CASTER.replace("/A", "/A\\r\\nX: 1"), "control or invisible"),
        (
            CASTER.replace('/A"', '"') + "nearest = true\n[engine]\nbase_position_m = [6378137, 0, 0]",
            "one base",
        ),
        (
            RECEIVER + '[[corrections]]\nurl = "/dev/ttyUSB0"\n[[corrections]]\n',
            "url in [[corrections]] number 2",
        ),
        (RECEIVER + '[corrections]\nurl = "/dev/ttyUSB0"\n' + LOGIN, "it is for a caster"),
        (RECEIVER + '[corrections]\nurl = "/dev/ttyACM0"', "is the receiver's port"),
        (RECEIVER + 'commands = ["ok", "hex:SECRET"]', "command 2 should be pairs"),
        (RECEIVER + "commands = [1]", "list of texts"),
        (RECEIVER + 'ephemeris_cache = "boat.toml"', "has another use"),
        (RECEIVER + 'ephemeris_cache = "."', "is a folder"),
    ],
)
def test_an_error_names_the_key_and_the_cure_and_never_a_secret(load, content, words):
    with pytest.raises(ConfigError) as caught:
        load(content)
    assert words in str(caught.value) and "SECRET" not in str(caught.value)
