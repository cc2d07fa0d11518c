# GpGp's estimate and prediction, on the tables that tasks.py writes: TRAIN TEST GEOMETRY FAMILY.
# Prints as JSON the CPU seconds of both, and the mean and standard deviation of a new observation in each test row.

arguments <- commandArgs(trailingOnly = TRUE)
train <- utils::read.csv(arguments[[1]])
test <- utils::read.csv(arguments[[2]])
sites <- function(data) as.matrix(data[intersect(c("x", "y", "time"), names(data))])
design <- function(data) as.matrix(data[startsWith(names(data), "term")])
has_time <- "time" %in% names(train)
form <- if (arguments[[3]] == "sphere") c("sphere", "spheretime") else c("isotropic", "spacetime")
covariance <- paste(arguments[[4]], form[[1 + has_time]], sep = "_")
simulations <- 50

invisible(loadNamespace("GpGp"))
set.seed(1)
spent <- system.time({
  fit <- GpGp::fit_model(train$value, sites(train), design(train), covariance, silent = TRUE)
  # Neighbours in space and time are found in units of the fitted ranges.
  ranges <- if (has_time) fit$covparms[2:3]
  means <- GpGp::predictions(fit, sites(test), design(test), st_scale = ranges)
  # GpGp gives no variances. Its simulations hold the nugget already.
  drawn <- GpGp::cond_sim(fit, sites(test), design(test), m = 30, st_scale = ranges, nsims = simulations)
})
listed <- function(values) paste(sprintf("%.9g", values), collapse = ", ")
deviations <- apply(drawn, 1, stats::sd)
cat(sprintf('\n{"seconds": %f, "mean": [%s], "sd": [%s]}\n', sum(spent[1:2]), listed(means), listed(deviations)))
