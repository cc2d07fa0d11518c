test_that("coordinates may be names, a formula, an expression or a matrix", {
  need_command()
  data <- transform(sites(), metres = x * 1024)
  named <- quick(v ~ a, data, c("x", "y"))
  expected <- quietly(predict(named, data))$mean
  points <- unname(as.matrix(data[c("x", "y")]))
  by_matrix <- quick(v ~ a, data, points)
  expect_identical(as_draws(by_matrix), as_draws(named))
  expect_identical(quietly(predict(by_matrix, data, coords = points))$mean, expected)
  expect_error(predict(by_matrix, data), "give `coords`")
  others <- list(
    quick(v ~ a, data, ~ I(metres / 1024) + y),
    quick(v ~ a, data, cbind(x, y)),
    quick(v ~ a, data, data[c("x", "y")])
  )
  for (model in others) expect_identical(quietly(predict(model, data))$mean, expected)
  expect_error(quick(v ~ a, data), "give `coords`")
  expect_error(quick(v ~ a, data, points[-1, ]), "has 39 values")
})

test_that("numbers, dates and times cross with every bit", {
  need_command()
  data <- transform(sites(), a = a * pi * 1e-7, day = as.Date("1969-12-20") + 1:40)
  data$moment <- as.POSIXct(data$day) + 3600 * c(NA, 1:39) / 8
  fixed <- c(held, time_range = 5)
  model <- quick(v ~ 0 + a, data, ~ x + y, time = day, error_sd = b / 7, fix = fixed)
  expect_identical(constant_of(model, "design"), data$a)
  expect_identical(constant_of(model, "error_sd"), data$b / 7)
  expect_identical(constant_of(model, "time"), as.numeric(data$day))
  later <- quietly(predict(model, data[1:2, c("x", "y", "a")], at_time = data$day[3:4]))
  expect_equal(later$day, rep(data$day[3:4], each = 2))
  model <- quick(v ~ 1, data, ~ x + y, time = "moment", fix = fixed)
  expect_equal(constant_of(model, "time"), as.numeric(data$moment[-1]) / 86400, tolerance = 1e-12)
})

test_that("families are R's objects too, and a binomial's weights are its trials", {
  need_command()
  data <- transform(sites(), trials = count + 3, seen = factor(ifelse(v > 0, "found", "missed"), c("missed", "found")))
  fixed <- list(range = 1, variance = 1e-10, nugget = 0)
  ours <- fieldless(count / trials ~ a, data, family = binomial("probit"), weights = trials, fix = fixed)
  theirs <- glm(count / trials ~ a, binomial("probit"), data, weights = trials)
  expect_equal(coef(ours), coef(theirs), tolerance = 1e-3)
  expect_equal(residuals(ours), data$count / data$trials - fitted(ours))
  expect_equal(fitted(ours), fitted(theirs), tolerance = 0.01)
  ours <- fieldless(seen ~ a, data, family = binomial, fix = fixed)
  expect_equal(coef(ours), coef(glm(seen ~ a, binomial, data)), tolerance = 1e-3)
  expect_error(fieldless(count ~ a, data, family = Gamma()), "link = \"log\"", fixed = TRUE)
  expect_error(fieldless(count ~ a, data, family = quasipoisson()), "lacks the family")
  expect_error(fieldless(v ~ a, data, family = binomial(), weights = trials), "no whole number")
})

test_that("an offset may be a vector, and then predict takes one", {
  need_command()
  data <- sites()
  model <- quick(v ~ a, data, ~ x + y, offset = data$b)
  expect_identical(constant_of(model, "offset"), data$b)
  gap <- quietly(predict(model, data[1:3, ], offset = 1:3)$mean - predict(model, data[1:3, ])$mean)
  expect_equal(gap, 1:3)
})

test_that("area gives footprints, and a hurdle has its own formula", {
  need_command()
  data <- transform(sites(), catch = pmax(v, 0))
  model <- quick(v ~ 1, data, ~ x + y, model = "frk", basis = 9, area = cbind(x - 9, x + 9, y - 5, y + 5), fix = NULL)
  expect_equal(constant_of(model, "footprint")[1:4], with(data[1, ], c(x - 9, x + 9, y - 5, y + 5)))
  model <- quick(catch ~ a, data, ~ x + y, "hurdle(gamma)", presence_formula = ~ tanh(b), fix = NULL, warmup = 10)
  expect_setequal(names(coef(model)), c("(Intercept)", "a", "presence_(Intercept)", "presence_tanh(b)"))
})

test_that("no argument is ignored, and messages name arguments", {
  need_command()
  data <- sites()
  expect_error(quick(v ~ a, data, ~ x + y, neigbors = 3), "no argument `neigbors`; did you mean `neighbors`")
  expect_error(quick(v ~ a, data, ~ x + y, refined = FALSE), "`refined` is no switch")
  expect_error(quick(v ~ a, data, ~ x + y, chains = 0), "^invalid value '0' for `chains`[^-]*$")
  expect_error(quick(v ~ a, data, ~ x + y, model = "nngpp"), "for `model`; possible values: exact")
  expect_error(quick(v ~ a, data, ~ x + y, seed = 1, seed = 2), "given twice")
  expect_error(quick(v ~ a, data, ~ x + y, weights = ~ a + b), "one column")
  expect_error(quick(v ~ a, data, ~ x + y, "gaussian", 3), "must be named")
  expect_error(quick(v ~ a, data, ~ x + y, family = "poisson"), "^`data`, row [0-9]+")
  warned <- capture_warnings(model <- fieldwalk(v ~ a, data, ~ x + y, draws = 10, quiet = TRUE))
  expect_match(warned, "`resume_fieldwalk\\(fit, draws = [0-9]+\\)`", all = FALSE)
  for (method in list(coef, vcov, confint, residuals, tidy, glance, as_draws_df, predict, fitted, simulate, loo)) {
    expect_error(method(model, misspelt = 1), "no argument `misspelt`")
  }
  expect_output(quick(v ~ a, data, ~ x + y, dry_run = TRUE), "[Mm]emory")
})

test_that("flags become arguments, and the user's own text stays", {
  need_command()
  expect_equal(
    respell("give --model nngp or --fix nugget=0, --coords lon,lat (or --at) and --force, not \"--seed\" or `--a`."),
    paste(
      "give `model = \"nngp\"` or `fix = list(nugget = 0)`, `coords = c(\"lon\", \"lat\")` (or `newdata`) and",
      "`force = TRUE`, not \"--seed\" or `--a`."
    )
  )
})
