# What the R package adds to the command's own time, on a million rows.
#
# Rscript benches/r_wrapper.R [ROWS]        (with the package, sf and terra installed, and GNU time)

library(fieldwalk)

rows <- as.numeric(c(commandArgs(trailingOnly = TRUE), 1e6)[[1]])

# The package calls this in place of the command, which leaves the command's own seconds in a log.
log <- tempfile()
timed <- tempfile()
writeLines(c("#!/bin/sh", paste("exec time -f %e -a -o", shQuote(log), shQuote(fieldwalk_command()), "\"$@\"")), timed)
Sys.chmod(timed, "755")
options(fieldwalk.binary = timed)

measure <- function(label, work) {
  unlink(log)
  times <- system.time(result <- suppressWarnings(work))
  command <- sum(scan(log, quiet = TRUE))
  own <- times[["user.self"]] + times[["sys.self"]]
  cat(sprintf("| %s | %.1f s | %.1f s | %.1f s |\n", label, command, times[["elapsed"]] - command, own))
  invisible(result)
}

set.seed(1)
side <- round(sqrt(rows))
frame <- data.frame(x = runif(rows, 0, 1e5), y = runif(rows, 0, 1e5), depth = rexp(rows), weight = 1 + runif(rows))
frame$soil <- factor(sample(c("sand", "loam", "clay"), rows, replace = TRUE), c("sand", "loam", "clay"))
frame$crew <- sample(c("north", "south"), rows, replace = TRUE)
frame$value <- sin(frame$x / 5e3) + sqrt(frame$depth) + rnorm(rows)
frame$depth[seq(1, rows, by = 100)] <- NA
points <- sf::st_as_sf(frame, coords = c("x", "y"), crs = 32631)
raster <- terra::rast(nrows = side, ncols = side, xmin = 0, xmax = 1e5, ymin = 0, ymax = 1e5, crs = "EPSG:32631")
raster <- c(terra::setValues(raster, rexp(side^2)), terra::setValues(raster, 1 + runif(side^2)))
names(raster) <- c("depth", "weight")

# The wrapper's work does not depend on the model, so that is as cheap as can be.
cheaply <- function(...) fieldwalk(..., model = "frk", basis = 4, chains = 1, warmup = 5, draws = 10, quiet = TRUE)

formula <- value ~ sqrt(depth) + soil + crew
cat("| Call | The command | R adds | R's CPU time |\n|---|---|---|---|\n")
model <- measure("`fieldwalk`, from a data frame", cheaply(formula, frame, ~ x + y))
measure("With `subset` and `weights`", cheaply(formula, frame, ~ x + y, subset = depth < 3, weights = weight))
mapped <- measure("`fieldwalk`, from sf", cheaply(value ~ sqrt(depth), points))
measure("`predict`, to a data frame", predict(model, frame, posterior_draws = 1, quiet = TRUE))
measure("`predict`, to sf", predict(mapped, points, posterior_draws = 1, quiet = TRUE))
measure("`predict`, to a raster", predict(mapped, raster, posterior_draws = 1, quiet = TRUE))
measure("`fitted`", fitted(model, posterior_draws = 1))
