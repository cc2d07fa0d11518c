"""Python, R and the command give one seed the same draws, and open each other's files."""

import sys

import pandas as pd
import xarray as xr

FORMULA = "log(zinc) ~ sqrt(dist) + ffreq"
MAKERS = ["command", "python", "r"]
NEW = "x,y,dist,ffreq\n179.5,330.5,0.3,1\n180.5,332,0.1,3\n"


def test_each_gives_the_same_draws_and_predicts_from_the_others_files(folder):
    (folder / "new.csv").write_text(NEW)
    flags = ["--coords=x,y", "--levels=ffreq=3,1,2", "--seed=5", "--draws=50"]
    folder.fieldwalk("fit", "meuse.csv", "--formula", FORMULA, *flags, "-o", "command.nc")
    folder.r(f"""
        library(fieldwalk)
        meuse <- read.csv("meuse.csv")
        meuse$ffreq <- factor(meuse$ffreq, levels = c(3, 1, 2))
        save_fieldwalk(fieldwalk({FORMULA}, meuse, coords = ~ x + y, seed = 5, draws = 50), "r.nc")
    """)
    script = f"""
import fieldwalk, pandas as pd
meuse = pd.read_csv("meuse.csv")
meuse["ffreq"] = pd.Categorical(meuse["ffreq"], categories=[3, 1, 2])
fieldwalk.fit({FORMULA!r}, meuse, coords=["x", "y"], seed=5, draws=50).save("python.nc")
for maker in {MAKERS}:
    fieldwalk.load(f"{{maker}}.nc").predict(pd.read_csv("new.csv")).to_csv(f"python-{{maker}}.csv")
"""
    folder.run(sys.executable, "-c", script)
    folder.r("""
        library(fieldwalk)
        for (maker in c("command", "python", "r")) {
          write.csv(predict(load_fieldwalk(paste0(maker, ".nc")), read.csv("new.csv")), paste0("r-", maker, ".csv"))
        }
    """)
    for maker in MAKERS:
        folder.fieldwalk("predict", f"{maker}.nc", "--at=new.csv", "-o", f"command-{maker}.csv")

    draws = xr.load_dataset(folder / "command.nc", group="posterior")
    assert draws["coef"].values.tolist()[2:] == ["ffreq1", "ffreq2"]
    expected = pd.read_csv(folder / "command-command.csv")[["mean", "sd"]]
    for maker in MAKERS:
        xr.testing.assert_equal(xr.load_dataset(folder / f"{maker}.nc", group="posterior"), draws)
        for reader in MAKERS:
            got = pd.read_csv(folder / f"{reader}-{maker}.csv")[["mean", "sd"]]
            pd.testing.assert_frame_equal(got, expected, rtol=1e-13)
