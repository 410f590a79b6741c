"""What real mail servers ask for and say, played by servers on loopback."""

import base64
import re
import shutil
import smtplib
import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from mailing import BOOK, CEO, CFO, approved
from servers import Mailbox, token_service, wait_for
from support import QUICK, invoke, plan_of
from trustme import CA

from cedent import load_plan
from cedent.errors import DeliveryError, MailUnavailableError, PlanError
from cedent.operations.archive.store import Archive
from cedent.operations.delivery import patience, sending, turns
from cedent.operations.delivery.notices import tell_operator

PASSWORD = 'password = "${SMTP_PASSWORD}"'
OAUTH = 'oauth = {{ token_url = "{}", client_id = "app", client_secret = "${{SECRET}}", scope = "send" }}'


@pytest.fixture(scope="module")
def archive_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("approved")
    return approved(folder, Mailbox(folder)).with_name("archive.db")


@pytest.fixture
def deliver(archive_file, tmp_path, monkeypatch):
    """A function that delivers an approved run, by a plan with this [mail]."""
    shutil.copy(archive_file, tmp_path)
    monkeypatch.setattr(patience, "ATTENDED", (0.0, 0.0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def command(section, *options):
        if not (path := tmp_path / "plan.toml").exists() or section not in path.read_text():
            path.write_text(QUICK + BOOK + section)
        return invoke("deliver", path, "latest", *options)

    return command


def archive_in(folder):
    archive = Archive(plan_of("", folder))
    return archive, archive.latest()


def entries(folder):
    archive, run = archive_in(folder)
    return {x.recipient: x for x in archive.deliveries().get(run.id, [])}


def test_a_token_from_the_environment(deliver, mailbox, monkeypatch):
    section = mailbox.section.replace(PASSWORD, 'token = "${TOKEN}"')
    monkeypatch.setenv("TOKEN", "Bearer t0ken")
    with pytest.raises(PlanError, match=r"\$\{TOKEN\} is empty, or holds a space"):
        deliver(section)
    monkeypatch.setenv("TOKEN", "expired." * 100)
    # This server repeats the start of what it was sent.
    with pytest.raises(PlanError, match=r"\(535 5\.7\.3 Unsuccessful: \*\*\*\)\. .*the token"):
        deliver(section)
    monkeypatch.setenv("TOKEN", Mailbox.TOKEN + "\n")
    assert deliver(section).count("sent now") == len(mailbox.received) == 2


def test_a_token_by_client_credentials(deliver, mailbox, monkeypatch, tmp_path):
    busy = [(503, "busy")]
    wanted = {"grant_type": "client_credentials", "client_id": "app", "scope": "send"}

    def answer(form):
        if form != wanted | {"client_secret": "a+b&c~"}:
            words = f"AADSTS7000215: {form['client_secret']}\r\nis invalid"
            return 401, {"error": "invalid_client", "error_description": words}
        return busy.pop() if busy else (200, {"access_token": Mailbox.TOKEN})

    def section(url):
        return mailbox.section.replace(PASSWORD, OAUTH.format(url))

    monkeypatch.setenv("SECRET", "an-old-one")
    with (
        token_service(Mailbox(tmp_path, "tls").context, answer) as stranger,
        pytest.raises(PlanError, match="token_url: its certificate is not trusted"),
    ):
        deliver(section(stranger))
    with token_service(mailbox.context, answer) as url:
        with pytest.raises(PlanError, match=r"401 invalid_client AADSTS7000215: \*\*\* is invalid"):
            deliver(section(url))
        monkeypatch.setenv("SECRET", "a+b&c~")
        deliver(section(url), "--to", CEO)
    assert len(mailbox.to(CEO)) == 1 and not busy
    with pytest.raises(MailUnavailableError, match="token_url: did not answer"):
        deliver(section(url))
    assert not re.search(rb"t0ken|a\+b&c", (tmp_path / "archive.db").read_bytes())


@pytest.mark.parametrize("greeting", [[], ["502 what is EHLO?"] * 2])
def test_a_relay_without_tls_is_used_only_by_choice(deliver, tmp_path, greeting):
    with Mailbox(tmp_path, "none") as relay:
        relay.open = True
        section = f'[mail]\nhost = "127.0.0.1"\nport = {relay.port}\nsender = "a@example.com"\n'
        with pytest.raises(PlanError, match="STARTTLS"):
            deliver(section)
        relay.replies["EHLO"] = greeting
        deliver(section + 'security = "none"')
    assert len(relay.received) == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (f'security = "none"\nusername = "a"\n{PASSWORD}', "Remove username and password"),
        ('security = "none"\nusername = "a"\ntoken = "${T}"', "Remove username and token"),
        ('security = "none"\n' + OAUTH.format("https://127.0.0.1/"), "Remove oauth"),
        (f'username = "a"\ntoken = "${{T}}"\n{PASSWORD}', "exclude each other"),
        ('token = "${T}"', "give both"),
        ('username = "a"\ntoken = "in-clear"', "token: must not stand in the plan"),
        (OAUTH.format("https://127.0.0.1/").replace("${SECRET}", "in-clear"), "must not stand"),
        (OAUTH.format("http://127.0.0.1/"), "must be an https"),
        (OAUTH.format("https://a:in-clear@127.0.0.1/"), "must be an https"),
    ],
)
def test_no_secret_travels_or_stands_in_clear(keys, words):
    with pytest.raises(PlanError, match=words) as error:
        plan_of(f'[mail]\nhost = "127.0.0.1"\nsender = "a@example.com"\n{keys}')
    assert "in-clear" not in str(error.value)


ECHO = base64.b64encode(f"\0cedent\0{Mailbox.PASSWORD}".encode()).decode()


@pytest.mark.parametrize(
    ("command", "reply", "words"),
    [
        ("AUTH", "550 5.7.30 Basic is not supported", r"550 5.7.30 Basic is not .*mail\.oauth"),
        ("AUTH", "535 5.7.139 It is disabled", r"535 5.7.139 It is disabled.*SMTP AUTH"),
        ("AUTH", "534-5.7.9 Use an\r\n534 5.7.9 app's", r"534 5.7.9 Use an 5.7.9 app's.*app pass"),
        ("AUTH", f"535 No {ECHO} {Mailbox.PASSWORD}\x1b", r"\(535 No \*\*\* \*\*\*\)\. Check user"),
        ("EHLO", "550 Go away", r"refused this machine \(550 Go away\)"),
    ],
)
def test_a_refusal_is_quoted_and_final(deliver, mailbox, command, reply, words):
    mailbox.replies[command] = [reply]
    with pytest.raises(PlanError, match=words):
        deliver(mailbox.section)
    assert not mailbox.received


def test_tls_on_a_port_that_has_none_is_no_outage(deliver, mailbox):
    with pytest.raises(PlanError, match=r"agreed on no TLS.*mail\.port"):
        deliver(mailbox.section.replace('security = "starttls"', 'security = "tls"'))


@pytest.mark.parametrize("command", ["EHLO", "AUTH", "MAIL", "RCPT", "DATA"])
def test_a_deferred_mail_is_tried_again(deliver, mailbox, command, caplog, tmp_path):
    mailbox.replies[command] = ["451 Greylisted"] * 3
    assert deliver(mailbox.section).count("sent now") == len(mailbox.received) == 2
    assert "deferred (451 Greylisted); trying again" in caplog.text
    mailbox.replies[command] = ["451 Greylisted"]
    tell_operator(load_plan(tmp_path / "plan.toml").mail, "plan.toml", "a run", "a reason")
    assert len(mailbox.to("operator@example.com")) == 1


def test_a_mail_that_stays_deferred_is_left_for_the_next_delivery(deliver, mailbox, tmp_path):
    mailbox.replies["RCPT"] = ["451 Greylisted", None, *["451 Greylisted"] * 2, "550 Never"]
    with pytest.raises(DeliveryError, match=rf"{CEO} was deferred \(451 Greylisted\)"):
        deliver(mailbox.section)
    assert [x.state for x in entries(tmp_path).values()] == ["deferred", "sent"]
    with pytest.raises(DeliveryError, match=r"mail\.operator: .*\(550 Never\)"):
        tell_operator(load_plan(tmp_path / "plan.toml").mail, "plan.toml", "a run", "a reason")
    deliver(mailbox.section)
    assert [recipients for recipients, _ in mailbox.received] == [[CFO], [CEO]]


def test_a_run_with_nobody_at_the_terminal_outwaits_greylisting(
    deliver, mailbox, tmp_path, monkeypatch
):
    from cedent.tasks.archiving import deliver_run

    waited = []
    monkeypatch.setattr(patience, "time", SimpleNamespace(sleep=waited.append))
    mailbox.replies["RCPT"] = ["451 Greylisted"] * 12
    (tmp_path / "plan.toml").write_text(QUICK + BOOK + mailbox.section)
    deliver_run.function(load_plan(tmp_path / "plan.toml"), archive_in(tmp_path)[1], True)
    assert len(mailbox.received) == 2 and sum(waited) > 15 * 60


def test_the_server_has_ten_minutes_to_accept_a_mail(deliver, mailbox, monkeypatch):
    waits, read = {}, smtplib.SMTP.getreply

    def getreply(server):
        seconds, (code, words) = server.sock.gettimeout(), read(server)
        waits[words] = seconds
        return code, words

    monkeypatch.setattr(smtplib.SMTP, "getreply", getreply)
    deliver(mailbox.section)
    assert (waits[b"OK"], waits[b"queued"]) == (300, 600)


def authority_without_key_usage():
    key = ec.generate_private_key(ec.SECP256R1())
    name, today = x509.Name.from_rfc4514_string("CN=Home-made"), datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(
            name, name, key.public_key(), 1, today - timedelta(1), today + timedelta(1)
        )
        .add_extension(x509.BasicConstraints(True, None), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    return CA.from_pem(certificate.public_bytes(pem), private)


def test_a_home_made_authority_is_trusted_on_every_python(deliver, tmp_path, monkeypatch):
    default = ssl.create_default_context

    def as_in_python_3_13(**options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    monkeypatch.setattr("trustme.CA", authority_without_key_usage)
    monkeypatch.setenv("SMTP_PASSWORD", Mailbox.PASSWORD)
    with Mailbox(tmp_path) as mailbox:
        right = mailbox.ca_file.read_bytes()
        CA().cert_pem.write_to_path(mailbox.ca_file)
        with pytest.raises(PlanError, match=r"not trusted.*\.pem holds the authority"):
            deliver(mailbox.section)
        mailbox.ca_file.write_bytes(right)
        deliver(mailbox.section)
    assert len(mailbox.received) == 2


@pytest.mark.parametrize("again", [[], [CEO]])
def test_a_second_delivery_waits_for_the_mail_that_the_first_is_sending(
    deliver, mailbox, tmp_path, caplog, monkeypatch, again
):
    monkeypatch.setattr(turns, "_RENEW_SECONDS", 0.1)
    (tmp_path / "plan.toml").write_text(QUICK + BOOK + mailbox.section)
    plan, (_, run) = load_plan(tmp_path / "plan.toml"), archive_in(tmp_path)
    release = threading.Event()
    mailbox.after_data = lambda _: release.wait(120) and None
    with ThreadPoolExecutor() as pool:
        try:
            first = pool.submit(sending.deliver, plan, run)
            begun = wait_for(lambda: mailbox.received and entries(tmp_path)[CEO])
            second = pool.submit(sending.deliver, plan, run, again=again)
            wait_for(lambda: f"has begun the mail to {CEO}" in caplog.text, 30)
            wait_for(lambda: entries(tmp_path)[CEO].changed > begun.changed, 30)
        finally:
            release.set()
    for done in (first, second):
        assert [x.state for x in done.result()[0]] == ["sent", "sent"]
    assert len(mailbox.received) == 2


def test_a_mail_whose_process_has_ended_is_unknown(deliver, mailbox, tmp_path, monkeypatch):
    monkeypatch.setattr(turns, "_SILENT_SECONDS", 0.0)
    archive, run = archive_in(tmp_path)
    archive.mark(run, CEO, "unknown", turns.BEGUN)
    since = re.escape(entries(tmp_path)[CEO].changed)
    with pytest.raises(DeliveryError, match=f"has ended, at {since}.*--resend {CEO}"):
        deliver(mailbox.section)
    assert not mailbox.to(CEO)


@pytest.mark.parametrize(
    ("full_name", "greeting"), [("desk.example.com", "desk.example.com"), ("desk", "[192.0.2.7]")]
)
def test_the_greeting_is_a_full_name_or_an_address(
    deliver, mailbox, monkeypatch, full_name, greeting
):
    monkeypatch.setattr(socket, "gethostname", lambda: "desk")
    monkeypatch.setattr(socket, "getfqdn", lambda: full_name)
    monkeypatch.setattr(socket, "gethostbyname", lambda _: "192.0.2.7")
    deliver(mailbox.section)
    assert mailbox.greeted_by == greeting and mailbox.to(CEO)
