"""The recorded answers that a release got wrong, and how each is corrected.

The fixtures are never regenerated. Each entry of `CORRECTED` names one answer of one
case, and has a function that turns the recorded answer into the one expected today. If
the function is None, the answer is not compared. The right value must then be tested
elsewhere. Every correction has a line in ``docs/upgrading.md``.
"""


def rules_in_order(summary):
    """Sort the rows of a Galois summary by the numbers of their rules."""
    texts = {}
    for name, separator in ("printed", "\n"), ("html", "    "):
        text = summary["object"][name].strip()
        title, header, *rows = text.split(separator)
        rows.sort(key=lambda row: int(row.split()[0]))
        texts[name] = separator.join([title, header, *rows])
    return {"object": summary["object"] | texts}


# The key is the name of a case, without its version, and the name of an answer.
CORRECTED = {
    # The rules were grouped by class, and not listed in the order in which they apply.
    ("galois-nominal", "summary"): rules_in_order,
    ("galois-interval", "summary"): rules_in_order,
    ("galois-missing-drop", "summary"): rules_in_order,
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
