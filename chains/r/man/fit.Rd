\name{fit}
\alias{fit}
\alias{predict.fieldwalk_fit}
\title{Fit and Predict with the Command's Own Conventions}
\description{
Writes a data frame to a temporary file and calls \link[=install_fieldwalk]{the command}. Factors have sorted levels, and
messages name the command's flags. For new work use \code{\link{fieldwalk}}, which follows R's conventions, and whose
name \pkg{generics} does not mask.
}
\usage{
fit(formula, data, coords = NULL, ..., subset = NULL,
    output = tempfile(fileext = ".nc"), quiet = FALSE)
\method{predict}{fieldwalk_fit}(object, newdata, ..., quiet = FALSE)
}
\arguments{
\item{formula}{The response and its trend. Factors and character columns get treatment coding with sorted levels.}
\item{data, newdata}{A data frame. With no \code{newdata}, the rows that were fitted are predicted.}
\item{coords}{The coordinate columns, as names or as a one-sided formula. An areal model has none.}
\item{...}{Any flag of the command, with \code{_} for \code{-}: \code{chains = 2}, \code{log_likelihood = TRUE},
\code{prior = list(range = "uniform(1,5)")}, \code{fix = list(nugget = 0)},
\code{covariate = list(elev = "dem.tif")}, \code{back_transform = TRUE}.}
\item{subset}{The rows to use, as a condition that is evaluated in \code{data}.}
\item{output}{Where to keep the run file. By default the result holds a copy of it, which \code{saveRDS} keeps.}
\item{quiet}{Whether to drop the command's notes. Its warnings become R's either way.}
\item{object}{The result of \code{fit}.}
}
\value{
\code{fit} gives a \code{fieldwalk_fit}, which \code{summary}, \code{\link{read_fieldwalk}},
\code{posterior::as_draws}, \code{coda::as.mcmc.list} and \code{loo::loo} take, as do \code{coef},
\code{fitted} and the other methods of that class. \code{predict} gives a data frame
with a row for each row of \code{newdata}: the coordinates, \code{mean}, \code{sd}, \code{q2.5} and \code{q97.5}.
With \code{by} or \code{total = TRUE}, it has a row for each group.
}
\examples{
if (nzchar(Sys.which("fieldwalk"))) {
  hills <- data.frame(x = 1:40, height = sin(1:40 / 5) + cos((1:40)^2) / 10)
  predict(fit(height ~ 1, hills, coords = "x"), data.frame(x = 41:43))
}
}
