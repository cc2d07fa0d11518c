\name{fieldwalk}
\alias{fieldwalk}
\alias{estimate_fieldwalk}
\title{Fit a Bayesian Spatial Model}
\description{
Fits a regression with a spatial or space-time random field. \code{fieldwalk} samples the posterior until its chains
converge. \code{estimate_fieldwalk} maximises the likelihood instead, as a quick first look. Both need
\link[=install_fieldwalk]{the command}.
}
\usage{
fieldwalk(formula, data = NULL, coords = NULL, family = NULL, ...,
          time = NULL, subset = NULL, weights = NULL, offset = NULL,
          error_sd = NULL, censored = NULL, region = NULL, area = NULL,
          na.action = getOption("na.action"), output = NULL, quiet = FALSE)

estimate_fieldwalk(formula, data = NULL, coords = NULL, family = NULL, ...,
          time = NULL, subset = NULL, weights = NULL, offset = NULL,
          error_sd = NULL, censored = NULL, region = NULL, area = NULL,
          na.action = getOption("na.action"), output = NULL, quiet = FALSE)
}
\arguments{
\item{formula}{The response and its terms, as for \code{\link[stats]{lm}}. It may also have groups such as
\code{(1 | g)}, smooths \code{s(x)}, coefficients that vary in space \code{field(x)}, and local means
\code{nearby(x, 500)}. The spatial field is always there, and is not written.}
\item{data}{A data frame, an \pkg{sf} object, or a \code{SpatVector} or \code{SpatRaster} of \pkg{terra}. Variables that
it lacks are taken from the formula's environment.}
\item{coords}{One to three coordinates: a formula such as \code{~ x + y} or \code{~ I(x / 1000) + I(y / 1000)}, the names
of columns, or a matrix. Points and rasters have their own, and an areal model has none.}
\item{family}{\code{gaussian()}, which is the default, \code{binomial()} with the logit, probit or cloglog link,
\code{poisson()} or \code{Gamma("log")}. Or a name: \code{"negbin"}, \code{"tweedie"}, \code{"beta"}, \code{"student"},
\code{"hurdle(gamma)"}, \code{"hurdle(lognormal)"} or \code{"hurdle(negbin)"}.}
\item{...}{Any other flag of the command, with \code{_} for \code{-}. The usual ones are below. An unknown one is an
error.}
\item{time}{Each row's time, as a number, a \code{Date} or a \code{POSIXct}. It makes the field vary in time too.}
\item{subset}{The rows to use, as a condition or as their numbers or names.}
\item{weights}{Relative precisions, as in \code{lm}. Under the binomial family they are the trials of which the response
is a proportion, as in \code{glm}.}
\item{offset}{A term whose coefficient is 1. It adds to any \code{offset()} in the formula.}
\item{error_sd}{The standard deviation of known measurement error: one number, or one for each row.}
\item{censored}{For each row \code{"left"}, \code{"right"} or \code{"none"}, which says whether its response is only a
limit. 1 or \code{TRUE} stands for left.}
\item{region}{In an areal model, the name of each row's region.}
\item{area}{Under \code{model = "fused"} or \code{"frk"}, four columns with each row's footprint: the least and greatest
x, and then y.}
\item{na.action}{What to do with rows that lack a value, as in \code{lm}. With \code{na.exclude}, fitted values and
residuals have \code{NA} in those rows.}
\item{output}{A path at which to write the run file too. A long run is then safe from a crash of R.}
\item{quiet}{Whether to drop notes and progress. Warnings are given either way.}
}
\details{
Each argument from \code{time} to \code{area} is evaluated in \code{data}. But for \code{subset}, it may also be a
one-sided formula, or the names of columns.

Factors keep their order and their reference level, so coefficients have the names and the meaning that \code{lm} gives
them. So do ordered factors and those with their own contrasts, in a formula with an intercept and each interaction's
main effects. Otherwise those are refused.

R works out any function that the command lacks, and does so again for new data. Such a model cannot predict on a bare
grid, and \code{back_transform} cannot undo such a response.

The seed is the argument \code{seed}, and is 1 by default. \code{set.seed} has no effect on a fit.
}
\section{The usual further arguments}{
\describe{
\item{\code{cov}}{The covariance: \code{"exponential"}, which is the default, \code{"matern"}, \code{"matern(1.5)"},
\code{"gaussian"}, \code{"cauchy"}, \code{"spherical"}, or a sum of them.}
\item{\code{model}}{How the field is computed: \code{"exact"}, \code{"nngp"}, \code{"sfsa"}, \code{"spectral"},
\code{"mixture"}, \code{"fused"} or \code{"frk"}. By default it is one of the first two, by the size of the data.
\code{"areal"} is for polygons.}
\item{\code{prior}, \code{fix}}{Named lists, as in \code{prior = list(range = "uniform(1,5)")} and
\code{fix = list(nugget = 0)}.}
\item{\code{geometry}, \code{project}}{For longitudes and latitudes, give \code{geometry = "sphere"}, or
\code{project = "auto"} to fit in metres.}
\item{\code{covariate}}{Rasters or polygons in which to look covariates up, at the data and at every new point, as in
\code{list(elev = dem)}. The fit keeps a copy of each object, so give a large raster by its path.}
\item{\code{regions}, \code{adjacency}}{For an areal model of a table: the polygons, or the neighbours. Those may be a
square matrix, a list from \pkg{spdep} or \code{sf::st_touches}, or a data frame with \code{from} and \code{to}.}
\item{\code{chains}, \code{draws}, \code{seed}, \code{threads}}{By default four chains run on all cores until they
converge. \code{draws} fixes each chain's length instead.}
\item{\code{log_likelihood}}{\code{TRUE} stores what \code{loo} and \code{waic} need.}
\item{\code{dry_run}}{\code{TRUE} prints the model and what it would cost, and fits nothing.}
\item{\code{method}}{Of \code{estimate_fieldwalk}: \code{"ml"}, \code{"reml"}, \code{"em"} or \code{"moments"}.}
}
\code{system2(fieldwalk_command(), c("fit", "--help"))} lists them all.
}
\value{
An object of class \code{fieldwalk}. It holds its run and its data, so \code{saveRDS} keeps all of it.
}
\seealso{
\code{\link{predict.fieldwalk}}, \code{\link{plot.fieldwalk_fit}}, \code{\link{summary.fieldwalk}},
\code{\link{fitted.fieldwalk_fit}}, \code{\link{tidy.fieldwalk_fit}}, \code{\link{as_draws.fieldwalk_fit}},
\code{\link{cv_fieldwalk}}, \code{\link{resume_fieldwalk}}, \code{\link{save_fieldwalk}}, and
\code{vignette("fieldwalk")}.
}
\examples{
if (has_fieldwalk()) {
  print(fieldwalk(log(stations) ~ mag, quakes, coords = ~ long + lat,
                  geometry = "sphere", subset = 1:60))
}
}
