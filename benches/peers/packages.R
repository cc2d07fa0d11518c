# One fit by an R package: PACKAGE TRAIN TEST FORMULA ITERATIONS, on the columns x, y and value.
# Prints as JSON the fit's CPU seconds, the test RMSE, and for a sampler its worst bulk ESS.
# The samplers get every advantage: one chain, a start at the mode, tuned steps, and no warm-up.
# spNNGP's settings are for the canopy data, spBayes's for the rainfall, and FRK's for the globe.

arguments <- commandArgs(trailingOnly = TRUE)
train <- utils::read.csv(arguments[[2]])
test <- utils::read.csv(arguments[[3]])
trend <- stats::as.formula(arguments[[4]])
iterations <- as.integer(arguments[[5]])
sites <- function(data) cbind(data$x, data$y)
design <- function(data) stats::model.matrix(trend, data)
on_globe <- function(data) {
  places <- cbind(lon = data$x, lat = data$y)
  sp::SpatialPointsDataFrame(places, data["value"], proj4string = sp::CRS("+proj=longlat +ellps=sphere"))
}
# The samplers predict by drawing, so their means need many draws.
spacing <- max(1, iterations %/% 100)

peers <- list(
  spNNGP = list(
    fit = function() {
      spNNGP::spNNGP(
        trend, train, sites(train), method = "response", n.neighbors = 15,
        cov.model = "exponential", n.samples = iterations, verbose = FALSE,
        starting = list(phi = 7.2, sigma.sq = 50, tau.sq = 2.4),
        tuning = list(phi = 0.056, sigma.sq = 0.04, tau.sq = 0.016),
        priors = list(phi.Unif = c(0.3, 30), sigma.sq.IG = c(2, 40), tau.sq.IG = c(2, 10))
      )
    },
    draws = function(fit) cbind(fit$p.beta.samples, fit$p.theta.samples),
    means = function(fit) {
      kept <- list(start = 1, thin = spacing)
      rowMeans(stats::predict(fit, design(test), sites(test), sub.sample = kept, verbose = FALSE)$p.y.0)
    }
  ),
  spBayes = list(
    fit = function() {
      spBayes::spLM(
        trend, train, sites(train), cov.model = "exponential", verbose = FALSE,
        amcmc = list(batch.length = 50, n.batch = ceiling(iterations / 50), accept.rate = 0.43),
        starting = list(phi = 1, sigma.sq = 1.7, tau.sq = 0.008),
        tuning = list(phi = 0.1, sigma.sq = 0.02, tau.sq = 0.05),
        priors = list("beta.Flat", phi.Unif = c(0.5, 30), sigma.sq.IG = c(2, 0.5), tau.sq.IG = c(2, 0.02))
      )
    },
    draws = function(fit) fit$p.theta.samples,
    means = function(fit) {
      drawn <- spBayes::spPredict(fit, sites(test), design(test), thin = spacing, verbose = FALSE)
      rowMeans(drawn$p.y.predictive.samples)
    }
  ),
  GpGp = list(
    fit = function() GpGp::fit_model(train$value, sites(train), design(train), "exponential_isotropic", silent = TRUE),
    means = function(fit) GpGp::predictions(fit, sites(test), design(test))
  ),
  FRK = list(
    fit = function() {
      points <- on_globe(train)
      cells <- FRK::auto_BAUs(FRK::sphere(), type = "grid", cellsize = c(2, 2))
      cells$fs <- 1
      basis <- FRK::auto_basis(FRK::sphere(), points, nres = 3, isea3h_lo = 1, type = "bisquare")
      FRK::SRE.fit(FRK::SRE(trend, list(points), basis, cells), method = "EM")
    },
    means = function(fit) sp::over(on_globe(test), FRK::predict(fit))$mu
  )
)

peer <- peers[[arguments[[1]]]]
suppressMessages(library(arguments[[1]], character.only = TRUE))
set.seed(1)
spent <- system.time(fit <- peer$fit())
ess <- if (is.null(peer$draws)) "null" else min(apply(peer$draws(fit), 2, posterior::ess_bulk))
rmse <- sqrt(mean((peer$means(fit) - test$value)^2))
cat(sprintf('\n{"seconds": %f, "rmse": %f, "ess": %s}\n', sum(spent[1:2]), rmse, ess))
