\name{resume_fieldwalk}
\alias{resume_fieldwalk}
\alias{update.fieldwalk_fit}
\title{Carry a Fit On, or Change It}
\description{
\code{resume_fieldwalk} finishes a run that was interrupted, or extends one. The draws are those that an unbroken run
would have had. \code{update} fits a changed model from the start.
}
\usage{
resume_fieldwalk(fit = NULL, ..., quiet = FALSE)
\method{update}{fieldwalk_fit}(object, formula., ..., evaluate = TRUE)
}
\arguments{
\item{fit}{A fit, which stays as it is, or the path of a run file, which is extended in place. By default it is the last
fit that was interrupted in this R session.}
\item{...}{For \code{resume_fieldwalk}: the \code{draws} that each chain should have in all, or \code{ess}, \code{rhat},
\code{until_converged} and \code{max_time}. For \code{update}: the arguments to change, with \code{NULL} to remove one.}
\item{quiet}{Whether to drop notes and progress.}
\item{object}{A fit.}
\item{formula.}{Changes to the formula, as in \code{. ~ . + depth}.}
\item{evaluate}{\code{FALSE} gives the new call in place of the fit.}
}
\details{
Unless it is given \code{data}, \code{update} uses the data that the fit holds. It does not write to the fit's
\code{output}.
}
\value{
A new fit.
}
\examples{
if (has_fieldwalk()) {
  model <- fieldwalk(log(stations) ~ mag, quakes[1:60, ], ~ long + lat,
                     geometry = "sphere", quiet = TRUE)
  longer <- resume_fieldwalk(model, ess = 1000)
  print(coef(update(model, . ~ . + depth)))
}
}
