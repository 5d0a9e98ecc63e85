import pytest

import qhub
from qhub.backends.conventions import convention_of, names_read, row_caller


@pytest.mark.parametrize(
    ("function", "convention"),
    [
        (lambda a, b: 0, "arguments"),
        (lambda a: 0, "arguments"),
        (lambda *, b: 0, "arguments"),
        (lambda **values: 0, "arguments"),
        (lambda x: 0, "row"),
        (lambda x, limit=3: 0, "row"),
        (lambda *anything: 0, "row"),
        (max, "row"),
    ],
)
def test_the_signature_shows_the_convention(function, convention):
    assert convention_of(function, names=["a", "b"]) == convention


@pytest.mark.parametrize(
    "function",
    [
        lambda c, a: (a, c),
        lambda c, /, *, a, other=0: (a, c),
        lambda a, c=None: (a, c),
        lambda c, **rest: (rest["a"], c),
        lambda *values: values[::2],
    ],
)
def test_arguments_reach_the_parameters_of_their_names(function):
    assert tuple(row_caller(function, "abc", "arguments")((1, 2, 3))) == (1, 3)


def test_a_function_reads_only_the_names_that_it_declares():
    assert names_read(lambda c, a, limit=3: 0, "abc") == ("a", "c")
    assert names_read(lambda c, **rest: 0, "abc") == ("a", "b", "c")


def test_other_names_are_filled_in_order_with_a_warning():
    with pytest.warns(qhub.QhubWarning, match="filled in order: fat=blood fat"):
        assert (
            row_caller(lambda age, fat: age - fat, ["age", "blood fat"], "arguments")((5, 2)) == 3
        )


@pytest.mark.parametrize("function", [lambda b, z: 0, lambda a, b, z: 0, lambda a, *, z: 0])
def test_a_parameter_that_is_no_variable_is_refused(function):
    with pytest.raises(qhub.QhubError, match="parameter 'z', which is none of the variables"):
        row_caller(function, "ab", "arguments")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"takes": "dicts"}, "Did you mean 'dict'"),
        ({"takes": "row", "batched": True}, "contradicts"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(qhub.QhubError, match=message):
        convention_of(max, **options)
