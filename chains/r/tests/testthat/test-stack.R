test_that("a stack mixes fits whose columns R works out", {
  need_command()
  data <- sites()
  twice <- function(values) 2 * values
  first <- quick(v ~ twice(a), data, ~ x + y, log_likelihood = TRUE)
  second <- quick(v ~ b + g, data, ~ x + y, log_likelihood = TRUE)
  both <- stack_fieldwalk(first, groups = second, stack_weights = c(1, 3))
  expect_equal(both$weights, c("fit 1" = 0.25, groups = 0.75))
  for (newdata in list(transform(data[1:4, ], x = x + 30), NULL)) {
    means <- lapply(list(both, first, second), function(own) quietly(predict(own, newdata))$mean)
    expect_equal(means[[1]], 0.25 * means[[2]] + 0.75 * means[[3]], tolerance = 1e-6)
  }
  alone <- stack_fieldwalk(list(first, second), stack_weights = c(0, 1))
  expect_equal(quietly(score_fieldwalk(alone, data)), quietly(score_fieldwalk(second, data)))

  densities <- sapply(list(second, first), function(own) quietly(loo(own))$pointwise[, "elpd_loo"])
  found <- quietly(stack_fieldwalk(second, first))$weights
  expect_lt(max(abs(found - as.vector(loo::stacking_weights(densities)))), 0.02)
})

test_that("a stack refuses weights that it cannot have or use", {
  need_command()
  point <- fieldless(v ~ a, sites())
  expect_error(stack_fieldwalk(point, point), "`stack_weights`")
  expect_error(stack_fieldwalk(point, point, stack_weights = c(1, -1)), "2 numbers")
  other <- stack_fieldwalk(a = point, b = fieldless(b ~ a, sites()), stack_weights = 1:2)
  expect_error(predict(other, sites()), "a models v and b models b")
})
