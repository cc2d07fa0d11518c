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
  need_command()
  data <- data.frame(x = 1:30, group = factor(rep(c(1, 5, 7), 10)))
  data[["it's $(v)"]] <- sin(data$x / 4) + cos(data$x^2) / 5
  model <- fit(`it's $(v)` ~ group, data, ~x, fix = list(range = 3), prior = c(nugget = "gamma(2,20)"), quiet = TRUE)
  expect_equal(posterior::variables(posterior::as_draws(model))[3:4], c("beta[factor(group)7]", "variance"))
  new <- data.frame(x = c(2.5, NA, 1e5), group = 5)
  expect_equal(is.na(predict(model, new, target = "field", quiet = TRUE)$sd), c(FALSE, TRUE, FALSE))
  expect_error(predict(model, data.frame(x = 1, group = 2)), "never saw")
  expect_error(fit(x ~ 1, data, "x", chains = 0), "--chains")
})

test_that("each string of a character column is a level", {
  need_command()
  cases <- list(
    list(c("1", "2", "10"), c("factor(g)2", "factor(g)10")),
    list(c("1", "2", "other"), c("g2", "gother")),
    list(c("DE", "NA", "a \"b\" \\"), c("gNA", "ga \"b\" \\")),
    list(c("1.1", "1.10", "2"), c("factor(g)1.10", "factor(g)2"))
  )
  for (case in cases) {
    data <- data.frame(x = 1:31, g = c(rep(case[[1]], 10), NA), v = c(rep(c(0, 10, 20), 10) + cos((1:30)^2) / 10, 0))
    fixed <- list(range = 3, variance = 0.01, nugget = 0.01)
    expect_message(model <- fit(v ~ g, data, "x", fix = fixed, draws = 400), "dropped 1 of 31")
    expect_equal(posterior::variables(posterior::as_draws(model))[2:3], paste0("beta[", case[[2]], "]"))
    expect_equal(round(predict(model, data[c(1:3, 31), ], quiet = TRUE)$mean), c(0, 10, 20, NA))
  }
})

test_that("predict passes several times, and the columns of groups and areas", {
  need_command()
  data <- data.frame(x = 1:30, year = 1:3, v = sin(1:30))
  fixed <- list(range = 3, time_range = 1, variance = 1, nugget = 0.1)
  model <- fit(v ~ 1, data, "x", time = "year", fix = fixed, draws = 400, quiet = TRUE)
  cells <- data.frame(x = c(2.5, 7.5), area = c(2, 3))
  points <- predict(model, cells, at_time = 1:2, keep_columns = "area", quiet = TRUE)
  totals <- predict(model, cells, at_time = 1:2, total = TRUE, cell_area = "area", by = "year", quiet = TRUE)
  expect_equal(totals$mean, as.vector(tapply(points$mean * points$area, points$year, sum)))
})

test_that("fit uses its subset, and works out its coordinates", {
  need_command()
  data <- sites()
  whole <- function(...) quietly(fit(v ~ a, ..., draws = 20, quiet = TRUE))
  kept <- transform(data[data$a > 0, ], east = x / 1000, north = y / 1000)
  plain <- whole(kept, ~ east + north)
  model <- quietly(fit(v ~ a, data, ~ I(x / 1000) + I(y / 1000), subset = a > 0, draws = 20, quiet = TRUE))
  expect_identical(read_fieldwalk(model), read_fieldwalk(plain))
  expect_identical(quietly(predict(model, kept))$mean, quietly(predict(plain, kept))$mean)
  expect_error(whole(data, ~ x + y, refined = FALSE), "`refined` is no switch")
  expect_error(whole(data, ~ x + y, refine = data$a > 0), "several truth values")
  expect_error(whole(data, ~ x + y, na.action = na.omit), "cannot be a function")
})

test_that("fit sends the columns of area and censored", {
  need_command()
  data <- transform(sites(), w = x - 20, e = x + 20, s = y - 20, n = y + 20, limit = as.numeric(v < -1))
  sides <- c("w", "e", "s", "n")
  model <- quietly(fit(v ~ 1, data, ~ x + y, model = "frk", basis = 9, area = sides, draws = 5, chains = 1))
  expect_equal(constant_of(model, "footprint"), as.vector(t(data[sides])))
  model <- quietly(fit(v ~ 1, data, ~ x + y, censored = "limit", draws = 5, warmup = 5, chains = 1))
  expect_equal(constant_of(model, "censoring") != 0, data$limit == 1)
})

test_that("fit takes covariates as a named list, and regions with no coordinates", {
  need_command()
  skip_if_not_installed("terra")
  path <- tempfile(fileext = ".tif")
  terra::writeRaster(slope(), path, datatype = "FLT8S")
  model <- quietly(fit(v ~ rise, sites(), ~ x + y, covariate = list(rise = path), draws = 5))
  expect_equal(constant_of(model, "covariates"), sites()$x / 100)

  edges <- tempfile(fileext = ".csv")
  write.csv(data.frame(from = 1:39, to = 2:40), edges, row.names = FALSE)
  model <- quietly(fit(count ~ a, sites(), family = "poisson", adjacency = edges, draws = 20, warmup = 20, chains = 1))
  expect_true("spatial_share" %in% posterior::variables(read_fieldwalk(model)))
  expect_length(quietly(fitted(model)), 40)
})

test_that("the result of fit outlives its file, has the usual methods, and prints its cautions", {
  need_command()
  model <- quietly(fit(count ~ a, sites(), ~ x + y, draws = 20))
  draws <- read_fieldwalk(model)
  unlink(model$path)
  expect_identical(read_fieldwalk(model), draws)
  expect_named(coef(model), c("(Intercept)", "a"))
  expect_equal(unname(quietly(fitted(model) + residuals(model))), sites()$count)
  expect_equal(nrow(quietly(predict(model))), 40)
  expect_named(coef(quietly(update(model, . ~ . + b))), c("(Intercept)", "a", "b"))
  expect_output(quietly(print(model)), "Caution: .*family")
})
