# GpGp's estimate and prediction, on the tables that tasks.py writes: TRAIN TEST plane FAMILY.
# Prints as JSON the CPU seconds of both, and the mean and standard deviation of a new observation in each test row.

arguments <- commandArgs(trailingOnly = TRUE)
train <- utils::read.csv(arguments[[1]])
test <- utils::read.csv(arguments[[2]])
sites <- function(data) as.matrix(data[c("x", "y")])
design <- function(data) as.matrix(data[startsWith(names(data), "term")])
stopifnot(arguments[[3]] == "plane", !"time" %in% names(train))
covariance <- paste0(arguments[[4]], "_isotropic")
simulations <- 50

invisible(loadNamespace("GpGp"))
set.seed(1)
spent <- system.time({
  fit <- GpGp::fit_model(train$value, sites(train), design(train), covariance, silent = TRUE)
  means <- GpGp::predictions(fit, sites(test), design(test))
  # GpGp gives no variances. Its simulations hold the nugget already.
  drawn <- GpGp::cond_sim(fit, sites(test), design(test), m = 30, nsims = simulations)
})
listed <- function(values) paste(sprintf("%.9g", values), collapse = ", ")
deviations <- apply(drawn, 1, stats::sd)
cat(sprintf('\n{"seconds": %f, "mean": [%s], "sd": [%s]}\n', sum(spent[1:2]), listed(means), listed(deviations)))
