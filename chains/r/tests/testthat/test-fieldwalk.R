small <- system.file("extdata", "small.nc", package = "fieldwalk")

test_that("draws keep their names and their chains", {
  draws <- read_fieldwalk(small)
  expect_equal(posterior::variables(draws), c("beta[(Intercept)]", "beta[x]", "variance", "range", "nugget"))
  expect_equal(dim(draws), c(50, 2, 5))
  expect_equal(dim(read_log_lik(small)), c(50, 2, 12))
  expect_error(read_fieldwalk(small, "prior"), "no group")
  skip_if_not_installed("coda")
  expect_equal(as.vector(as_mcmc_list(small)[[2]][, "range"]), as.vector(draws[, 2, "range"]))
})

test_that("fit and predict pass text as text, and errors as errors", {
  skip_if(!nzchar(Sys.which(Sys.getenv("FIELDWALK", "fieldwalk"))), "the command is not installed")
  data <- data.frame(x = 1:30, group = factor(rep(c(1, 5, 7), 10)))
  data[["it's $(v)"]] <- sin(data$x / 4) + cos(data$x^2) / 5
  model <- fit(`it's $(v)` ~ group, data, ~x, fix = list(range = 3), prior = c(nugget = "gamma(2,20)"), quiet = TRUE)
  expect_equal(posterior::variables(posterior::as_draws(model))[3:4], c("beta[factor(group)7]", "variance"))
  new <- data.frame(x = c(2.5, NA, 1e5), group = 5)
  expect_equal(is.na(predict(model, new, target = "field", quiet = TRUE)$sd), c(FALSE, TRUE, FALSE))
  expect_error(predict(model, data.frame(x = 1, group = 2)), "never saw")
  expect_error(fit(x ~ 1, data, "x", chains = 0), "--chains")
})
