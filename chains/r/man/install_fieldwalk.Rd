\name{install_fieldwalk}
\alias{install_fieldwalk}
\alias{fieldwalk_command}
\alias{fieldwalk_version}
\alias{has_fieldwalk}
\title{Find or Install the Command}
\description{
The sampling is done by the program \command{fieldwalk}. The package takes the first of
\code{options(fieldwalk.binary =)}, the environment variable \env{FIELDWALK}, the copy that \code{install_fieldwalk}
made, and the one on the \env{PATH}. One that is too old is refused.
}
\usage{
install_fieldwalk(from, quiet = FALSE)
fieldwalk_command()
fieldwalk_version()
has_fieldwalk()
}
\arguments{
\item{from}{The path or the https address of the program, or of a \file{.zip} or \file{.tar.gz} that holds it. Or its
source, as a folder or as an address that ends in \file{.git}. Rust's \command{cargo} then builds it, which takes
minutes.}
\item{quiet}{Whether to drop the progress and the closing message.}
}
\details{
The program is installed under \code{tools::R_user_dir("fieldwalk")}. It is first run to check its version, so install
only from a source that you trust.
}
\value{
\code{install_fieldwalk} and \code{fieldwalk_command} give the program's path, and \code{fieldwalk_version} its version.
\code{has_fieldwalk} tells whether one that will do is found.
}
\examples{
if (has_fieldwalk()) fieldwalk_version()
}
