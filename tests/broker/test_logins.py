"""What is decided about a login before any broker is asked."""

from types import SimpleNamespace

import pytest
from kafka import KafkaAdminClient

from seshapelets_stream.broker import oauth
from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.kafka_python import config
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError
from tests.broker.token_server import CLIENT_ID, LIFETIME_S, SECRET, TokenServer
from tests.harness import seshapelets
from tests.kafka_server import free_port

LOGIN = {
    "security_protocol": "SASL_SSL",
    "sasl_mechanism": "OAUTHBEARER",
    "sasl_username": CLIENT_ID,
    "sasl_password": SECRET,
    "oauth_token_url": "https://127.0.0.1/token",
}


@pytest.fixture
def tokens(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with TokenServer() as server:
        yield server


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(oauth, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def source(tokens, **settings):
    return oauth.TokenSource(Connection(**LOGIN | {"oauth_token_url": tokens.url} | settings))


def test_a_token_is_reused_refreshed_early_and_used_up_in_an_outage(tokens, clock, caplog):
    ours = source(tokens)
    first = ours.token()
    clock.now = 0.4 * LIFETIME_S
    assert ours.token() == first
    clock.now = 0.6 * LIFETIME_S
    assert (second := ours.token()) != first

    tokens.answer, clock.now = (503, {}), 1.5 * LIFETIME_S
    assert (ours.token(), ours.token(), tokens.requests) == (second, second, 3)
    assert "Cannot refresh the OAuth token" in caplog.text
    clock.now = 2 * LIFETIME_S
    with pytest.raises(Unreachable, match="status 503"):
        ours.token()
    tokens.answer, clock.now = None, 3 * LIFETIME_S
    assert ours.token() not in (first, second)


def test_a_secret_s_file_is_read_again_for_each_token(tokens, clock, tmp_path):
    (path := tmp_path / "secret").write_text("an-old-one")
    ours = source(tokens, sasl_password=None, sasl_password_file=path)
    with pytest.raises(UserError, match="invalid_client"):
        ours.token()
    path.write_text(SECRET)
    clock.now = LIFETIME_S
    assert ours.token() in tokens.issued


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ((400, {"error": SECRET}), "refuses the login"),
        ((200, [SECRET]), "no token"),
        ((200, {"access_token": "a\x01b"}), "no token"),
        ((302, {}), "status 302"),
    ],
)
def test_an_answer_with_no_token_is_explained_and_not_quoted(tokens, answer, said):
    tokens.answer = answer
    with pytest.raises(UserError, match=said) as failure:
        source(tokens).token()
    assert SECRET not in str(failure.value)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"oauth_token_url": None}, "needs --oauth-token-url"),
        ({"oauth_token_url": "127.0.0.1/token"}, "needs --oauth-token-url"),
        ({"oauth_token_url": "https://a:b@127.0.0.1/token"}, "no login in it"),
        ({"sasl_password": None}, "--sasl-password-file"),
        ({"sasl_mechanism": "PLAIN"}, "needs --sasl-mechanism OAUTHBEARER"),
        ({"oauth_extension": ("a=1,b=2",)}, "KEY=VALUE"),
    ],
)
def test_oauth_settings_that_cannot_work(settings, said):
    with pytest.raises(UserError, match=said):
        Connection(**LOGIN | settings)


def test_iam_is_refused_at_once_with_the_confluent_client():
    result = seshapelets(
        *("run", "--bootstrap-servers", f"127.0.0.1:{free_port()}", "--client", "confluent"),
        *("--security-protocol", "SASL_SSL", "--sasl-mechanism", "AWS_MSK_IAM"),
        *("--http", f"127.0.0.1:{free_port()}"),
    )
    assert result.returncode == 1
    assert "--client confluent cannot log in with AWS_MSK_IAM" in result.stderr


def test_doctor_refuses_iam_with_the_confluent_client_too():
    result = seshapelets(
        *("doctor", "--bootstrap-servers", f"127.0.0.1:{free_port()}", "--client", "confluent"),
        *("--security-protocol", "SASL_SSL", "--sasl-mechanism", "AWS_MSK_IAM"),
    )
    assert result.returncode == 1
    assert "--client confluent cannot log in with AWS_MSK_IAM" in result.stderr


def test_iam_names_the_package_that_it_lacks(monkeypatch):
    monkeypatch.setattr(config, "find_spec", lambda name: None)
    address = f"127.0.0.1:{free_port()}"
    connection = Connection(address, security_protocol="SASL_SSL", sasl_mechanism="AWS_MSK_IAM")
    with pytest.raises(UserError, match="pip install botocore"):
        config.connect(KafkaAdminClient, connection)
