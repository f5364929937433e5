"""The recorded answers that a release got wrong, and how each is corrected.

The fixtures are never regenerated. Each entry of `CORRECTED` names one answer of one
case, and has a function that turns the recorded answer into the one expected today. If
the function is None, the answer is not compared. The right value must then be tested
elsewhere. Every correction has a line in ``docs/upgrading.md``.
"""

import re

import numpy as np


def rules_in_order(summary):
    """Sort the rows of a Galois summary by the numbers of their rules."""
    texts = {}
    for name, separator in ("printed", "\n"), ("html", "    "):
        text = summary["object"][name].strip()
        title, header, *rows = text.split(separator)
        rows.sort(key=lambda row: int(row.split()[0]))
        texts[name] = separator.join([title, header, *rows])
    return {"object": summary["object"] | texts}


def more_parameters(case, n_more, total):
    """Return the corrections of a log-linear model that counted too few parameters."""
    aic_rise = 2 * n_more
    bic_rise = np.log(total) * n_more

    def correct_line(found):
        k, aic, bic = map(float, found.groups())
        return (
            f"{k + n_more} free parameters, AIC {aic + aic_rise}, BIC {bic + bic_rise}"
        )

    def correct_summary(summary):
        line = re.compile(r"(\d+) free parameters, AIC ([\d.]+), BIC ([\d.]+)")
        texts = summary["object"]
        return {"object": {k: line.sub(correct_line, texts[k]) for k in texts}}

    return {
        (case, "aic"): lambda aic: aic + aic_rise,
        (case, "bic"): lambda bic: bic + bic_rise,
        (case, "summary"): correct_summary,
    }


def term_costs(sign, n_parameters, total):
    """Return a correction of the changes in AIC and BIC of drop1 (1) or add1 (-1)."""

    def correct(tests):
        answers = tests["object"]
        columns = answers["to_frame"]["entries"]
        for name, penalty in ("aic_change", 2), ("bic_change", np.log(total)):
            costs = penalty * np.array(n_parameters)
            columns[name] = sign * (columns["statistic"] - costs)
        # A printed row has five numbers, of which the changes are the last two.
        row = re.compile(r"((?: +-?\d[\d.e+-]*){3})(?: +-?\d[\d.e+-]*){2}")
        for name in "printed", "html":
            text = answers[name]
            for found, aic, bic in zip(
                list(row.finditer(text)),
                columns["aic_change"],
                columns["bic_change"],
                strict=True,
            ):
                text = text.replace(found[0], f"{found[1]} {aic} {bic}", 1)
            answers[name] = text
        return tests

    return correct


# The key is the name of a case, without its version, and the name of an answer.
CORRECTED = {
    # AIC and BIC left out the parameters that sampling zeros leave undetermined.
    **more_parameters("loglinear-empty-margin", 1, 2201),
    **more_parameters("loglinear-boundary", 1, 27),
    **more_parameters("loglinear-sparse", 124, 268),
    ("loglinear-empty-margin", "drop1"): term_costs(1, [3, 3, 3, 1, 1, 1], 2201),
    ("loglinear-empty-margin", "add1"): term_costs(-1, [3, 3, 3, 1], 2201),
    ("loglinear-smoothed", "drop1"): term_costs(1, [3, 3, 3, 1, 1, 1], 2201),
    ("loglinear-smoothed", "add1"): term_costs(-1, [3, 3, 3, 1], 2201),
    ("loglinear-zeros", "add1"): term_costs(-1, [2, 3, 2, 1], 2201),
    ("loglinear-boundary", "drop1"): term_costs(1, [1, 1, 1], 27),
    ("loglinear-boundary", "add1"): term_costs(-1, [1], 27),
    ("loglinear-sparse", "drop1"): term_costs(1, [90, 81], 268),
    ("loglinear-sparse", "add1"): term_costs(-1, [90], 268),
    ("loglinear-auto", "drop1"): term_costs(1, [3], 2201),
    # The rules were grouped by class, and not listed in the order in which they apply.
    ("galois-nominal", "summary"): rules_in_order,
    ("galois-interval", "summary"): rules_in_order,
    ("galois-missing-drop", "summary"): rules_in_order,
    ("models-7", "summary"): rules_in_order,
}


def with_corrections(name, case):
    """Return a stored case, with the corrections applied to its answers."""
    for (case_name, question), correct in CORRECTED.items():
        answers = case["answers"]["object"] if case_name == name else {}
        if question in answers:
            recorded = answers.pop(question)
            if correct is not None:
                answers[question] = correct(recorded)
    return case
