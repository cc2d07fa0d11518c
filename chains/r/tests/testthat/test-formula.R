expect_like_lm <- function(formula, data, new = data[c(3, 8, 10), ]) {
  ours <- fieldless(formula, data)
  theirs <- lm(formula, data)
  expect_equal(coef(ours), coef(theirs), tolerance = 1e-7, label = deparse1(formula))
  expected <- unname(quietly(predict(theirs, new)))
  expect_equal(quietly(predict(ours, new))$mean, expected, tolerance = 1e-7, label = deparse1(formula))
}

test_that("factors keep their order and their reference, as in lm", {
  need_command()
  data <- sites()
  data$code <- factor(rep(c(10, 2, 1), length.out = 40), c(2, 10, 1))
  data$word <- rep(c("b", "B", "a,1", "NA", "it's \"$(x)\""), 8)
  data$wet <- data$b > 2
  data$n <- rep(c(5, 10, 1, 7), 10)
  expect_like_lm(v ~ g * a + wet, data)
  expect_like_lm(v ~ 0 + code + word, data)
  expect_like_lm(v ~ factor(g) + factor(n), data)
  expect_like_lm(v ~ relevel(g, ref = "high") + I(word == "b"), data)
  expect_like_lm(v ~ I(g %in% c("low", "high")) + I(g != "low"), data)
  expect_like_lm(v ~ factor(n, levels = c(7, 5, 1, 10)) + ifelse(a > 0, "up", "Down"), data)
  expect_like_lm(v ~ as.numeric(g) + log(as.numeric(factor(n))), data, data)
  data$word[[1]] <- ""
  expect_error(fieldless(v ~ word, data), "empty string")
})

test_that("ordered factors and contrasts are lm's, or are refused", {
  need_command()
  data <- sites()
  data$dose <- ordered(data$g)
  data$h <- factor(rep(1:4, 10))
  contrasts(data$h) <- contr.sum(4)
  quietly(expect_like_lm(v ~ dose * a + h, data))
  expect_like_lm(v ~ 0 + dose + a, data)
  expect_error(fieldless(v ~ dose + dose:a, data), "ordered or has its own contrasts")
  expect_error(predict(fieldless(v ~ dose, data), transform(data, dose = "new")), "never saw")
  old <- options(contrasts = c("contr.helmert", "contr.poly"))
  on.exit(options(old))
  expect_like_lm(v ~ g + I(a > 0) + factor(b > 2), data)
})

test_that("any function and any variable in reach may be in a formula", {
  need_command()
  data <- sites()
  degree <- 2L
  knots <- c(1.5, 2.1)
  halved <- function(value) value / 2
  expect_like_lm(v ~ poly(a, degree) + splines::ns(b, knots = knots) + I(x / 1e5), data)
  expect_like_lm(halved(v) ~ tanh(a) + scale(b, scale = FALSE) + sin(2 * pi * x / 700), data)
  expect_like_lm(v ~ poly(a, b, degree = 2) + cut(x, 3), data, data)
  expect_like_lm(I(a > 0) ~ b + pmin(x, y, 500), data)
  expect_like_lm(v ~ I(b - mean(b)) + a %in% g, data, data)
  outside <- cos(1:40)
  expect_equal(coef(fieldless(v ~ outside + data$b, data)), coef(lm(v ~ outside + data$b, data)), tolerance = 1e-7)
  expect_error(quietly(predict(fieldless(v ~ outside, data), data)), "outside")
  expect_equal(names(coef(fieldless(v ~ . - count, data))), c("(Intercept)", "a", "b", "glow", "ghigh"))
  expect_equal(coef(with(data, fieldless(v ~ a, coords = cbind(x, y)))), coef(lm(v ~ a, data)), tolerance = 1e-7)
  expect_error(fieldless(v ~ Count, data), "did you mean `count`")
  expect_error(fieldless(v ~ sqrt(dist), data), "`dist` is neither")
  expect_error(fieldless(v ~ knots, data), "has 2 values")
})

test_that("dates, times and odd names are lm's", {
  need_command()
  data <- sites()
  data$day <- as.Date("2020-01-01") + (1:40)^2
  data$moment <- as.POSIXct("2020-01-01", tz = "Asia/Tokyo") + data$b * 1e8
  data[["soil, `wet` = $(x)"]] <- data$a
  data[["-a b"]] <- data$y
  expect_like_lm(v ~ day + moment + I(day > as.Date("2021-06-01")), data)
  expect_like_lm(v ~ `soil, \`wet\` = $(x)` + `-a b`, data)
})

test_that("subset, weights, offset and na.action are lm's", {
  need_command()
  data <- sites()
  data$a[c(2, 9)] <- NA
  formula <- v ~ poly(b, 2) + a + g
  ours <- fieldless(formula, data, subset = g != "mid", weights = b^2, offset = y / 1000, na.action = na.exclude)
  theirs <- lm(formula, data, subset = g != "mid", weights = b^2, offset = y / 1000, na.action = na.exclude)
  expect_equal(coef(ours), coef(theirs), tolerance = 1e-7)
  expect_equal(fitted(ours), fitted(theirs), tolerance = 1e-7)
  expect_equal(residuals(ours), residuals(theirs), tolerance = 1e-6)
  expect_equal(quietly(predict(ours))$mean, unname(fitted(theirs)), tolerance = 1e-7)
  expect_identical(nobs(ours), nobs(theirs))
  expect_equal(na.action(ours), theirs$na.action)
  for (rows in list(-(1:7), c(40:11, 12, 15), as.character(5:30))) {
    # A known error keeps the command from counting identical rows once.
    ours <- fieldless(formula, data, subset = rows, error_sd = 1e-7)
    expect_equal(coef(ours), coef(lm(formula, data, rows)), tolerance = 1e-7)
  }
  expect_equal(coef(fieldless(v ~ a + b - a, data)), coef(lm(v ~ a + b - a, data)), tolerance = 1e-7)
  filled <- function(frame) replace(frame, is.na(frame), 0)
  expected <- coef(lm(v ~ a, data, na.action = filled))
  expect_equal(coef(fieldless(v ~ a, data, na.action = filled)), expected, tolerance = 1e-7)
  expect_message(estimate_fieldwalk(v ~ a + b, data, ~ x + y), "dropped 2 of 40 rows, for missing values in `a`\n")
  expect_error(fieldless(formula, data, na.action = na.fail), "missing values in `a`")
  expect_error(fieldless(formula, data, subset = b > 9), "selects no row")
  expect_error(fieldless(formula, data, subset = c(TRUE, FALSE)), "has 2 values")
  first_bad <- which(data$b < 1.1 & 1:40 >= 20)[[1]]
  expect_error(fieldless(v ~ log(b - 1.1), data, subset = 20:40), paste("row", first_bad))
})
