"""What earlier calls left in the folder is refused or pointed out, and never passed over."""

import pytest

import recbf
from support.cases import ROOT
from support.reading import wall

FAULTS = ROOT / "tests/data/faults"
LIFT, LIFT_X = FAULTS / "name_clash_a.toml", FAULTS / "name_clash_b.toml"


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "c"


@pytest.fixture
def generate(folder):
    """Gives the messages of one call."""

    def run(*models, **options):
        messages = []
        recbf.generate(models, folder, check=False, log=messages.append, **options)
        return "\n".join(messages)

    return run


@pytest.fixture
def write(tmp_path):
    def model(file, name, text=None):
        (tmp_path / file).write_text(f'name = "{name}"\n{text or wall()}')
        return tmp_path / file

    return model


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_old_batch_files(generate, folder):
    model = FAULTS / "stale_batch.toml"
    assert generate(model, batch=True) == generate(model, batch=True) == ""
    assert f"warning: {folder}: stale_batch_batch.c, stale_batch_batch.h: left" in generate(model)
    with pytest.warns(UserWarning, match="stale_batch_batch.c") as caught:
        recbf.generate(model, folder, check=False)
    assert caught[0].filename == __file__


def test_the_header_of_a_model_that_is_no_longer_a_robot(generate, write):
    generate(ROOT / "models/robot_arm.toml")
    assert "robot_arm_robot.h: left" in generate(write("robot_arm.toml", "robot_arm"))


@pytest.mark.parametrize("file", ["wall.toml", "a long name " * 12 + ".toml"])
def test_the_files_of_a_former_name(file, generate, write):
    generate(write(file, "wall"))
    assert "wall.c, wall.h, wall_filter.c, wall_filter.h: left" in generate(write(file, "fence"))


def test_the_runtime_of_another_release(generate, folder):
    generate(LIFT)
    assert generate(LIFT, runtime=False) == ""
    (folder / "recbf.c").write_text("/* Part of recbf: an older solver. */\n")
    assert "recbf.c: not the runtime of this release" in generate(LIFT, runtime=False)
    assert generate(LIFT) == ""


def test_several_models_share_a_folder_with_only_a_note(generate, write, folder):
    generate(write("a.toml", "wall"), batch=True)
    note = f"note: {folder} also holds the C of wall, which this call has not updated"
    assert generate(write("b.toml", "wall_x"), runtime=False) == note


def test_the_c_of_another_model_file_is_not_replaced_in_silence(generate, write):
    generate(LIFT)
    other = write("other.toml", "lift")
    assert "came from name_clash_a.toml, and that of other.toml has replaced it" in generate(other)
    assert generate(other) == ""


def test_one_program_may_build_many_models(generate):
    for name in "left", "right":
        options = {"states": "x", "inputs": "u", "xdot": "u", "constraints": {"c": "1 - x"}}
        assert "warning" not in generate(recbf.build_model(name=name, **options))


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize("clash", ["LIFT_X_NX", "LIFT_X_NSENT", "lift.c", "lift_batch.c"])
def test_two_calls_refuse_what_one_refuses(clash, turn, generate, write, folder):
    models = [LIFT, LIFT_X]
    if clash == "LIFT_X_NSENT":
        models[0] = write("a.toml", "lift", wall("1 - nsent").replace('"x"', '"nsent"'))
        models[0].write_text(models[0].read_text().replace("\nx =", "\nnsent ="))
        models[1] = write("b.toml", "lift_x", wall(top="controller = {period = 1, delay = 1}"))
    elif clash.endswith(".c"):
        models[1] = write("b.toml", {"lift.c": "Lift", "lift_batch.c": "lift_batch"}[clash])
    first, second = models[::turn]
    with pytest.raises(recbf.ModelError, match=f"{clash} would also come from"):
        generate(first, second)
    generate(first)
    before = contents(folder)
    with pytest.raises(recbf.ModelError, match=f"{clash} belongs to the model"):
        generate(second)
    assert contents(folder) == before
