"""Signing a close with real OpenSSH keys, and what that locks and proves."""

import codecs
import json
import re
import shutil
import subprocess
from datetime import date

import pytest

from flows import signoff
from flows.scheduled import period_close
from flows.workspace import Workspace
from reports.files.folders import FolderError, published, sha256_of
from tests.references import require
from tests.workspaces import Book, runoff, steady_claims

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


@pytest.fixture(scope="module")
def signed(closed, keys, tmp_path_factory):
    """A locked date, whose settings have changed since."""
    book = Book(shutil.copytree(closed.root, tmp_path_factory.mktemp("signed") / "book"))
    for key in ("actuary", "finance"):
        assert book.run("sign", V1, "--key", keys / key).status == 0
    book.settings = json.loads(json.dumps(closed.settings))
    return book.set(defaults={"tail": 1.1})


@pytest.fixture
def locked(signed, tmp_path):
    return Book(shutil.copytree(signed.root, tmp_path / "locked"))


def rewritten(name, change):
    def spoil(root, _):
        (root / name).write_bytes(change((root / name).read_bytes()))

    return spoil


def with_keygen(script):
    def spoil(root, monkeypatch):
        (folder := root.parent / "bin").mkdir()
        if script:
            (folder / "ssh-keygen").write_text(script.format(real=shutil.which("ssh-keygen")))
            (folder / "ssh-keygen").chmod(0o755)
        monkeypatch.setenv("PATH", str(folder))

    return spoil


def unmounted(root, _):
    shutil.rmtree(root / "signatures")
    (root / "signatures").symlink_to(root / "share")


# OpenSSH 8.7 refuses a time in UTC with these words.
OLD_KEYGEN = """#!/bin/sh
case "$*" in *verify-time=*Z*) echo 'Invalid "verify-time" option' >&2; exit 255;; esac
exec {real} "$@"
"""
STATEMENT = f"signatures/{V1}/02.json"
SPOILED = {
    "old ssh-keygen": (with_keygen(OLD_KEYGEN), 'Invalid "verify-time".*OpenSSH 9.1'),
    "no ssh-keygen": (with_keygen(""), "need ssh-keygen"),
    "broken ssh-keygen": (with_keygen("not a program"), "cannot be run"),
    "silent ssh-keygen": (with_keygen("#!/bin/sh\n"), "fails on a trial signature"),
    "marked signers": (rewritten("signers", codecs.BOM_UTF8.__add__), "byte-order mark"),
    "UTF-16 signers": (
        rewritten("signers", lambda b: b.decode().encode("utf-16")),
        "byte-order mark",
    ),
    "empty signers": (rewritten("signers", lambda _: b""), "lists no key"),
    "no signers": (lambda root, _: (root / "signers").unlink(), "no file of allowed signers"),
    "signer removed": (rewritten("signers", lambda b: b.replace(b"finance", b"#")), "as finance"),
    "signer backdated": (
        rewritten(
            "signers", lambda b: b.replace(b'namespaces="runoff"', b'valid-before="20200101"')
        ),
        "as finance",
    ),
    "CRLF statement": (rewritten(STATEMENT, lambda b: b.replace(b"\n", b"\r\n")), "autocrlf"),
    "edited statement": (rewritten(STATEMENT, lambda b: b + b" "), "has changed since"),
    "cut statement": (rewritten(STATEMENT, lambda b: b[:50]), "02.json.*is damaged"),
    "another's statement": (
        rewritten(STATEMENT, lambda b: b.replace(b"/v1", b"/v7")),
        "another close",
    ),
    "cut signature": (rewritten(f"{STATEMENT}.sig", lambda b: b[:50]), "has changed since"),
    "no signature": (
        lambda root, _: (root / f"{STATEMENT}.sig").unlink(),
        "02.json.sig is missing",
    ),
    "no close": (lambda root, _: shutil.rmtree(root / "closes" / V1), "folder is missing"),
    "no share": (unmounted, "share, which is not there"),
}


@pytest.mark.parametrize(("spoil", "why"), SPOILED.values(), ids=list(SPOILED))
def test_a_signature_that_cannot_be_checked_never_unlocks_its_date(locked, monkeypatch, spoil, why):
    place, day = Workspace.at(locked.root), date.fromisoformat(SEPTEMBER)
    assert signoff.signed(place, day).close_id == V1
    spoil(locked.root, monkeypatch)
    with pytest.raises(FolderError, match=why):
        signoff.signed(place, day)
    ran = locked.run("doctor")
    assert ran.status == 2 and re.search(f"PROBLEM  signing: .*{why}", ran.out)


def test_such_a_signature_stops_its_close_and_the_next_and_its_version_still_stands(locked):
    SPOILED["marked signers"][0](locked.root, None)
    for arguments in ([SEPTEMBER], [SEPTEMBER, "--reopen", "To get past it"], ["2025-12-31"]):
        ran = locked.run("close", "--as-of", *arguments)
        assert ran.status == 2 and f"{V1} has been signed" in ran.err and "byte-order" in ran.err
    assert [close.close_id for close in published(locked.root / "closes")] == [V1]
    assert locked.run("load").status == 0
    assert locked.query("SELECT is_signed, stands FROM closes") == [(True, True)]
    ran = locked.run("verify")
    assert ran.status == 3 and "byte-order mark" in ran.out
    assert "cannot be checked" in locked.run("history").out


def test_strays_beside_enough_good_signatures_leave_the_date_locked(locked):
    for name in ("03.json", "._01.json"):
        locked.write(f"signatures/{V1}/{name}", "{")
    place = Workspace.at(locked.root)
    assert signoff.signed(place, date.fromisoformat(SEPTEMBER)).close_id == V1
    assert len(signoff.approvals(place)[V1].faults) == 1


@pytest.mark.parametrize("name", ["old ssh-keygen", "marked signers"])
def test_doctor_and_sign_find_a_bad_set_up_before_anyone_has_signed(copy, monkeypatch, name):
    assert "ok       signing: a trial signature holds" in copy.run("doctor").out
    spoil, why = SPOILED[name]
    spoil(copy.root, monkeypatch)
    assert re.search(f"PROBLEM  signing: .*{why}", copy.run("doctor").out)
    ran = copy.sign("actuary")
    assert ran.status == 2 and re.search(why, ran.err)
    assert not (copy.root / "signatures").exists()


@pytest.mark.parametrize("protected", [True, False])
def test_a_clone_with_autocrlf_is_locked_or_says_why_it_cannot_tell(locked, tmp_path, protected):
    def git(*arguments):
        who = ["-c", "user.name=A", "-c", "user.email=a@example.com", "-c", "commit.gpgsign=false"]
        subprocess.run(
            [program, *who, *arguments], cwd=locked.root, check=True, capture_output=True
        )

    program = require(shutil.which("git"), "git")
    assert runoff("init", locked.root).status == 0
    if not protected:
        (locked.root / ".gitattributes").unlink()
    git("init"), git("add", "."), git("commit", "-m", "Close")
    assert ("PROBLEM  git:" not in locked.run("doctor").out) == protected
    git("clone", "-c", "core.autocrlf=true", ".", tmp_path / "clone")
    clone = Book(tmp_path / "clone")
    verified, ran = clone.run("verify"), clone.run("close", "--as-of", SEPTEMBER)
    if protected:
        assert (verified.status, ran.status) == (0, 3) and "is locked" in ran.err
    else:
        assert (verified.status, ran.status) == (3, 2) and "autocrlf" in ran.err
        assert "summary.csv differs in its line endings" in verified.out
    assert not (clone.root / "closes" / SEPTEMBER / "v2").exists()


def test_a_scheduled_close_notifies_of_a_signature_that_cannot_be_checked(locked, monkeypatch):
    told = []
    monkeypatch.setattr("flows.close.notify", lambda *message: told.append(message))
    SPOILED["marked signers"][0](locked.root, None)
    with pytest.raises(FolderError):
        period_close(locked.root, date.fromisoformat(SEPTEMBER))
    assert len(told) == 1 and "byte-order mark" in told[0][-1]
