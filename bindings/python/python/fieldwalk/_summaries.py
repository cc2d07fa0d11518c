"""Small results, from the library's JSON to pandas."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def summary_frame(keys: dict[str, Any]) -> pd.DataFrame:
    import pandas as pd

    if "variables" in keys:
        # A run that is still warming up has none.
        frame = pd.DataFrame(keys["variables"] or {"name": []}).set_index("name")
        judged = frame.pop("judged").isna() if "judged" in frame else None
        frame = frame.astype(float) if judged is None else frame.astype(float).assign(judged=judged)
    else:
        frame = pd.DataFrame({"estimate": keys["parameters"], "standard_error": keys["standard_errors"]}, dtype=float)
    frame.attrs = {key: keys[key] for key in ["converged", "chains", "draws", "loglik", "approximation"] if key in keys}
    return frame.rename_axis("variable")


def score_frame(keys: dict[str, Any]) -> pd.DataFrame:
    """A row for each score, and a column for the model and for the regression with no field."""
    import pandas as pd

    def scores(own: dict[str, Any]) -> dict[str, Any]:
        is_score = {name: value is None or isinstance(value, float) for name, value in own.items()}
        return {name: own[name] for name in own if is_score[name] and name != "least_squares"}

    columns = {}
    for name, own in [("model", keys), ("least_squares", keys["least_squares"])]:
        if own:
            columns[name] = scores(own)
            if "standard_errors" in own:
                columns[f"{name}_se"] = own["standard_errors"]
    frame = pd.DataFrame(columns, dtype=float).rename_axis("score")
    frame.attrs["n"] = keys["n"]
    return frame


def effects_frame(keys: dict[str, Any]) -> pd.DataFrame:
    import pandas as pd

    rows = []
    for term in keys["terms"]:
        test = term["test"] or {}
        rows += [{"term": term["term"], "kind": term["kind"], **point, "p": test.get("p")} for point in term["points"]]
    frame = pd.DataFrame(rows)
    return frame.astype({"x": float, "p": float}) if rows else frame
