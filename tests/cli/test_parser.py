import os
import shlex
from pathlib import Path

import pytest

from hpcdual.cli.commands import COMMANDS
from hpcdual.cli.options import couplings_from, scanned_couplings, theory_from
from hpcdual.cli.parser import build_parser
from hpcdual.declarations import registry
from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.theory import Couplings, Theory

CLEAN = (
    "group = SU3\nlattice = 4x8x8x8\nbeta = 1\nmass = 0.001\nmu-q = -1\nsweeps = 100000\noutput = runs/β\n"
)
TYPED = (
    "; a title\n[Parameters]\nGroup\t=\tsu(3)\t# gauge group\n  LATTICE: 4 8 8 8 ; N_t first\n\n"
    'beta=1.#inline\nmass 1d-3 ! Fortran\nMu_Q\u00a0= −1.\n--sweeps = 1e5\noutput = "runs/β"  # quoted'
)
SAVED = {
    "clean": CLEAN.encode(),
    "typed": TYPED.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "CRLF": TYPED.replace("\n", "\r\n").encode(),
    "CR": TYPED.replace("\n", "\r").encode(),
    "UTF-16": TYPED.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page in a comment": "# größe µ\n".encode("cp1252") + CLEAN.encode(),
    "zero-width space": CLEAN.replace("mass", "mass\u200b").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, flags="", command="run"):
        path = tmp_path / "in.ini"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return build_parser(command).read(["-c", str(path), *flags.split()])

    return read


def couplings(options):
    return couplings_from(options, options.group)


def assert_is_the_clean_run(options):
    assert theory_from(options) == Theory(Group(3, True), Lattice((4, 8, 8, 8)), "character", 2, "site")
    assert couplings(options) == Couplings(1, 1, 0.001, -1, 1)
    assert (options.sweeps, options.output) == (100000, Path("runs/β"))


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_run(read, form):
    assert_is_the_clean_run(read(SAVED[form]))


@pytest.mark.parametrize("mu", ["--mu-q -1.", "--mu_q=-1", "--mu-q -1000e-3", "--MU-B -3d0"])
def test_flags_as_people_type_them_give_the_clean_run(mu):
    flags = f"--group su(3) --lattice 4 8 8 8 {mu} --beta 1 --mass 1d-3 --sweeps 1e5 --output runs/β"
    assert_is_the_clean_run(build_parser("run").read(flags.split()))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Mu_q = 0", "mu-q is repeated: line 5"),
        ("mu-b = 0", r"mu-b and mu-q \(line 5\)"),
        ("beta-s = 2", r"beta-s and beta \(line 3\)"),
        ("gamma = 1,5", "gamma: '1,5' may have a decimal comma"),
        ("gamma = nan", "not a finite number"),
        ("gamma = 1e300", "the limits are 0.01 and 100"),
        ("order = 1000", "the limits are 0 and 16"),
        ("gamma =  # to do", "gamma: the value is missing"),
        ("thermalisation = 5", "unknown key 'thermalisation'; did you mean thermalization"),
        ("therm = 5", "unknown key 'therm'; did you mean thermalization"),
        ("config = other.ini", "unknown key 'config'"),
        ("dry-run = perhaps", "neither on nor off"),
        ("0.5", "is not `key = value`"),
        ("start-from = größe".encode("cp1252"), "not UTF-8"),
    ],
)
def test_a_bad_line_is_refused_with_its_number_and_cause(read, line, message):
    with pytest.raises(InputError, match=f"in.ini, line 8: .*{message}"):
        read(CLEAN.encode() + (line if isinstance(line, bytes) else line.encode()))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--therm 5", "unknown option --therm .*did you mean --thermalization"),
        ("--mass -1e-3", "--mass: -0.001 is negative"),
        ("--mass", "--mass: the value is missing"),
        ("--mass --seed 1", "--mass: the value is missing"),
        ("--mu-q 1 --mu-b 3", "set the same parameter"),
        ("--no-mass", "only on/off options"),
        ("--output my run", "unrecognized arguments: run"),
        ("-c other.ini", "given twice"),
    ],
)
def test_a_bad_flag_is_refused_with_its_cause(read, flags, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, flags)


def test_what_is_no_input_file_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="is no input file"):
        read(b"\x89HDF\r\n\x1a\n\0\0\0")
    with pytest.raises(InputError, match="No such file"):
        build_parser("run").read(["-c", str(tmp_path / "absent.ini")])


def test_a_flag_overrides_either_spelling_of_its_parameter(read):
    assert couplings(read(CLEAN, "--mu-b 0.3")).mu_q == 0.1
    assert couplings(read(CLEAN, "--beta-t 2")) == Couplings(2, 1, 0.001, -1)
    anisotropic = CLEAN.replace("beta = 1", "beta-t = 2\nbeta-s = 3")
    assert couplings(read(anisotropic)) == Couplings(2, 3, 0.001, -1)
    assert couplings(read(anisotropic, "--beta 4")) == Couplings(4, 4, 0.001, -1)
    with pytest.raises(InputError, match="go together"):
        couplings(read(CLEAN.replace("beta", "beta-t")))


@pytest.mark.parametrize(
    ("line", "flags", "expected"),
    [
        ("", "", False),
        ("", "--dry-run", True),
        ("dry_run", "", True),
        ("dry-run = Yes", "", True),
        ("no-dry-run = off", "", True),
        ("dry-run = on", "--no-dry-run", False),
        ("dry-run = on", "--dry-run off", False),
        ("no-dry-run", "--dry-run --seed 2", True),
    ],
)
def test_switches_go_on_and_off_in_files_and_flags(read, line, flags, expected):
    assert read(CLEAN + line, flags).dry_run is expected


def test_a_switch_leaves_the_next_word_to_the_positional():
    options = build_parser("status").read(["--json", "runs/a"])
    assert (options.json, options.folders) == (True, [Path("runs/a")])


def test_one_file_serves_sibling_commands(read, capsys):
    text = CLEAN + "max-memory = 1G\norder = 1\n[enumerate]\norder = 3\noutput = z.h5\n[run]\nmu-b = 6\n"
    run, exact = read(text), read(text, command="enumerate")
    assert (run.order, run.output, couplings(run).mu_q) == ((1,), Path("runs/β"), 2)
    assert capsys.readouterr().err.count("`run` ignores these keys of other commands: max-memory\n") == 1
    assert (exact.order, exact.output) == ((3,), Path("z.h5"))
    assert read(text, command="tensors").order == (1,)
    with pytest.raises(InputError, match="unknown key 'max-memory'"):
        read(CLEAN + "[run]\nmax-memory = 1G")
    with pytest.raises(InputError, match=r"unknown heading \[enumrate\]; did you mean enumerate"):
        read(CLEAN + "[enumrate]\norder = 3")


def test_lists_give_every_combination_with_mu_fastest(read):
    options = read(CLEAN, "--beta 0 1 --mu-q -0.1:0.1:0.1")
    expected = [Couplings(beta, beta, 0.001, mu) for beta in (0, 1) for mu in (-0.1, 0, 0.1)]
    assert scanned_couplings(options, options.group) == expected
    with pytest.raises(InputError, match="not a list"):
        couplings(options)


@pytest.mark.parametrize(
    "words",
    [
        "in.ini",
        "--lattice 4 8 8 8 in.ini",
        "--json in.ini --beta 1",
        "--group SU3 plain",
        "-o runs/β in.ini",
        "--config=in.ini -o=runs/β",
        "--boundary antiperiodic periodic periodic periodic in.ini",
    ],
)
def test_the_input_file_may_stand_anywhere(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "periodic").mkdir()
    for name in ("in.ini", "plain"):
        (tmp_path / name).write_text(CLEAN)
    assert_is_the_clean_run(build_parser("run").read(words.split()))


@pytest.mark.parametrize("command", [name for name, command in COMMANDS.items() if command.reads_input])
def test_every_command_takes_its_file_without_a_flag_and_from_a_pipe(command):
    reading, writing = os.pipe()
    os.write(writing, CLEAN.encode())
    os.close(writing)
    assert build_parser(command).read([f"/dev/fd/{reading}"]).lattice == ((4, 8, 8, 8),)
    os.close(reading)


@pytest.mark.parametrize(("word", "message"), [("absent.ini", "No such file"), ("./", "is a folder")])
def test_a_word_that_is_no_input_file_is_refused(word, message):
    with pytest.raises(InputError, match=message):
        build_parser("run").read(["--beta", "1", word])


@pytest.mark.parametrize(
    "setting",
    [
        "seed 1,2",
        "seed 1 2",
        "seed 1:4:1",
        "sweeps 1000,2000",
        "replicas [1, 2]",
        "group SU2,SU3",
        "worm on,off",
        "polyakov on,off",
        "start empty saturated",
        "max-time 10 20",
        "max-time 1h,2h",
        "grid 1x2,2x1",
        "step-size 0.1,0.2",
    ],
)
def test_a_list_for_a_key_of_one_value_is_called_a_list(read, setting):
    command = "hmc" if "step" in setting else "run"
    for text, flags in (("", f"--{setting}"), (setting.replace(" ", " = ", 1), "")):
        with pytest.raises(InputError, match=f"is a list, but {setting.split()[0]} takes one value"):
            read(text, flags, command)


@pytest.mark.parametrize(
    ("flags", "cause"), [("--sweeps 10,000", "thousands separator"), ("--step-size 0,5", "decimal comma")]
)
def test_one_number_with_a_comma_is_not_called_a_list(read, flags, cause):
    with pytest.raises(InputError, match=cause):
        read("", flags, "hmc")


def test_one_boundary_serves_all_directions(read):
    assert theory_from(read(CLEAN, "--boundary periodic")).lattice.boundary == ("periodic",) * 4


@pytest.mark.parametrize("orders", ["2,3,4", "2, 3, 4", "2:4:1"])
def test_orders_are_a_list_which_a_command_of_one_order_refuses(read, orders):
    options = read(f"{CLEAN}order = {orders}", command="enumerate")
    assert options.order == (2, 3, 4)
    with pytest.raises(InputError, match="takes one order"):
        theory_from(options)


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """A file in a folder with a space. This process forgets its feature afterwards."""
    monkeypatch.setattr(registry, "_added", [])
    path = tmp_path / "my features" / "hops.py"
    path.parent.mkdir()
    path.write_text(
        "from hpcdual.features import Feature, Key, Scope\n"
        "class Hops(Feature):\n"
        "    name, keys = 'hops', (Key('count_hops', False, Scope.CHAIN, ''),)\n"
    )
    return path


@pytest.mark.parametrize(
    "text",
    [
        "count-hops\nplugin = {}",
        'plugin = "{}"  # mine\n[run]\ncount_hops = on',
        "count-hops = on\nplugin = absent.py\n[run]\nplugin = {}\n[bench]\nplugin = absent.py",
    ],
)
def test_a_file_sets_the_keys_of_its_plugin(read, plugin, text):
    options = read(text.format(plugin))
    assert options.count_hops is True and options.plugin == (plugin,)


def test_a_switch_of_a_plugin_leaves_the_next_word_to_the_input_file(tmp_path, plugin):
    (tmp_path / "in.ini").write_text(CLEAN)
    options = build_parser("run").read(shlex.split(f"--count-hops {tmp_path}/in.ini --Plugin '{plugin}'"))
    assert options.count_hops is True and options.sweeps == 100000


@pytest.mark.parametrize("text", ["count-hops\nplugin = {}", "count-hops\n[run]\nplugin = {}"])
def test_other_commands_pass_over_the_keys_of_a_plugin(read, plugin, text, capsys):
    read(text.format(plugin), command="enumerate")
    assert "other commands: count-hops" in capsys.readouterr().err
