"""Signing a close with real OpenSSH keys, and what that locks and proves."""

import json
import shutil
import subprocess

import pytest

from reports.files.folders import sha256_of
from tests.references import require
from tests.workspaces import Book, steady_claims

SEPTEMBER, V1 = "2025-09-30", "2025-09-30/v1"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    require(shutil.which("ssh-keygen"), "OpenSSH")
    folder = tmp_path_factory.mktemp("keys")
    for name in ("actuary", "spare", "finance", "stranger"):
        command = ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / name]
        subprocess.run(command, check=True)
    return folder


def allowed(keys, **holders):
    return "".join(f"{who} {(keys / f'{key}.pub').read_text()}" for key, who in holders.items())


@pytest.fixture(scope="module")
def closed(keys, tmp_path_factory, prefect):
    book = Book(tmp_path_factory.mktemp("signing") / "book").with_few_checks()
    holders = {"actuary": "actuary", "spare": "actuary", "finance": 'finance namespaces="runoff"'}
    book.write("signers", allowed(keys, **holders))
    book.feed("transactions", steady_claims()).set(signoff={"signers": "signers"}).close(SEPTEMBER)
    return book


@pytest.fixture
def copy(closed, keys, tmp_path):
    book = Book(shutil.copytree(closed.root, tmp_path / "book"))
    book.settings = json.loads(json.dumps(closed.settings))
    book.sign = lambda key, *more: book.run("sign", V1, "--key", keys / key, *more)
    return book


def test_two_people_lock_a_date_and_the_next_movement_opens_from_it(copy):
    assert "1 of 2" in copy.sign("actuary", "--comment", "Agreed <b>").out
    assert "counts once" in copy.sign("spare").out
    assert "is locked" in copy.sign("finance").out
    assert "signed by actuary, finance" in copy.run("history").out
    assert "actuary, finance" in (copy.root / "closes/index.html").read_text()
    assert "Agreed <b>" in copy.run("verify").out
    assert copy.close(SEPTEMBER).id == V1

    copy.set(defaults={"tail": 1.1})
    assert "--reopen" in copy.close(SEPTEMBER, status=3).ran.err
    assert copy.run("close", "--as-of", SEPTEMBER, "--reopen", " ").status == 2
    assert copy.run("close", "--as-of", SEPTEMBER, "--reopen", "A <late> claim").status == 0
    assert (
        "A &lt;late&gt; claim" in (copy.root / "closes" / SEPTEMBER / "v2/report.html").read_text()
    )
    assert copy.query(
        "SELECT signed_by, is_signed, stands, reopened_because FROM closes ORDER BY version"
    ) == [
        ("actuary, finance", True, True, None),
        (None, False, False, "A <late> claim"),
    ]
    assert copy.close()["movement"].opening.sum() == pytest.approx(4200)


def test_an_auditor_can_check_with_openssh_alone(copy):
    copy.sign("actuary")
    file = copy.root / "signatures" / V1 / "01.json"
    command = ["ssh-keygen", "-Y", "verify", "-n", "runoff", "-I", "actuary", "-s", f"{file}.sig"]
    subprocess.run([*command, "-f", copy.root / "signers"], input=file.read_bytes(), check=True)
    manifest = copy.root / "closes" / V1 / "manifest.json"
    assert json.loads(file.read_text())["manifest_sha256"] == sha256_of(manifest)


def test_a_key_in_an_agent_signs(copy, keys, tmp_path, monkeypatch):
    public = shutil.copy(keys / "actuary.pub", tmp_path)
    monkeypatch.setenv("SSH_AUTH_SOCK", str(socket := keys / "agent"))
    command = ["ssh-agent", "-D", "-a", socket]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as agent:
        try:
            agent.stdout.readline()
            subprocess.run(["ssh-add", "-q", keys / "actuary"], check=True)
            assert "signed by actuary" in copy.run("sign", V1, "--key", public).out
        finally:
            agent.terminate()


def test_one_key_under_two_names_is_one_person(copy, keys):
    copy.sign("actuary")
    copy.write("signers", allowed(keys, actuary="other") + allowed(keys, actuary="actuary"))
    assert "1 of 2" in copy.sign("actuary").out


def forge(book, name, old, new):
    """Change a file, and its manifest to match."""
    path, manifest = (book.root / "closes" / V1 / each for each in (name, "manifest.json"))
    before = sha256_of(path)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    manifest.write_text(manifest.read_text().replace(before, sha256_of(path)))


def test_a_changed_file_is_found_though_its_manifest_was_changed_to_match(copy):
    copy.sign("actuary")
    forge(copy, "summary.csv", "4200", "2400")
    ran = copy.run("verify")
    assert ran.status == 3 and "not the one that actuary signed" in ran.out
    assert copy.sign("finance").status == 3


def test_a_changed_statement_or_a_missing_close_is_found(copy):
    copy.sign("actuary", "--comment", "With doubts")
    file = copy.root / "signatures" / V1 / "01.json"
    file.write_text(file.read_text().replace("With", "No"))
    assert copy.run("verify").status == 3
    shutil.rmtree(copy.root / "closes" / SEPTEMBER)
    assert copy.run("verify")[:2] == (
        3,
        f"{V1}: it was signed, and its folder is missing\nNothing has been closed.\n",
    )


def test_only_the_auditors_own_signers_show_that_the_file_was_replaced(copy, keys, tmp_path):
    own = shutil.copy(copy.root / "signers", tmp_path)
    copy.write("signers", allowed(keys, stranger="actuary"))
    copy.sign("stranger")
    ran = copy.run("verify")
    assert ran.status == 0 and "cannot find a replaced signers file" in ran.out
    assert copy.run("verify", "--signers", own).status == 3


def test_an_unknown_key_a_damaged_close_and_a_missing_figure_are_refused(copy):
    ran = copy.sign("stranger")
    assert ran.status == 2 and "allows to sign" in ran.err
    forge(copy, "summary.csv", ",4200,", ",,")
    assert "motor has no booked figure" in copy.sign("actuary").err
    (copy.root / "closes" / V1 / "report.html").unlink()
    assert "report.html is missing" in copy.sign("actuary").err
    assert not (copy.root / "signatures").exists()
