from dataclasses import dataclass, fields, is_dataclass, replace

import pytest

from pima_core.commitment import schedule
from pima_core.grid import model, offer, reserves, rules, scenarios, system
from pima_core.grid.rules import Rules
from pima_core.study.config import sampling, settings
from pima_core.study.store.fingerprint import fingerprint
from pima_core.study.store.key_fields import KEY_FIELDS

MODULES = model, offer, reserves, rules, scenarios, system, schedule, sampling, settings
CLASSES = {name: vars(m)[name] for m in MODULES for name in KEY_FIELDS if name in vars(m)}


@pytest.mark.parametrize("name", CLASSES)
def test_every_field_is_either_in_the_key_or_said_not_to_be(name):
    kind = CLASSES[name]
    own = [field.name for field in fields(kind)] if is_dataclass(kind) else kind.model_fields
    assert sorted(own) == sorted(sum(KEY_FIELDS[name], ()))


def test_a_new_field_leaves_a_key_as_it_was():
    @dataclass(frozen=True)
    class Later(Rules):
        newer: int = 3

    Later.__name__ = "Rules"
    assert fingerprint(Later()) == fingerprint(Rules())


def test_a_rule_changes_the_key_only_while_it_is_on():
    on = [Rules(surplus_per_mwh=0.0), Rules(reserves=True), Rules(losses=True)]
    assert len({fingerprint(each) for each in (*on, Rules())}) == 4
    assert fingerprint(replace(on[1], reserves=False)) == fingerprint(Rules())
