# Finding the command, and what it can do.

oldest_command <- "0.1.0"

# What this R session has learnt: help pages, and the last fit that was interrupted.
remembered <- new.env()

command_name <- function() if (.Platform$OS.type == "windows") "fieldwalk.exe" else "fieldwalk"

own_folder <- function() file.path(tools::R_user_dir("fieldwalk", "data"), "bin")

binary <- function() {
  installed <- file.path(own_folder(), command_name())
  usual <- if (file.exists(installed)) installed else "fieldwalk"
  named <- getOption("fieldwalk.binary", Sys.getenv("FIELDWALK", usual))
  found <- Sys.which(path.expand(named))
  if (!nzchar(found)) {
    refuse(
      "cannot find the command `", named, "`; put it on the PATH, set options(fieldwalk.binary =), ",
      "or call install_fieldwalk()"
    )
  }
  unname(found)
}

# The lines that the command prints for `arguments`, asked once for each build.
ask_command <- function(path, arguments) {
  key <- paste(c(path, file_stamp(path), arguments), collapse = " ")
  if (is.null(remembered[[key]])) {
    answer <- tryCatch(processx::run(path, arguments, timeout = 60)$stdout, error = function(cause) "")
    remembered[[key]] <- strsplit(answer, "\r?\n")[[1]]
  }
  remembered[[key]]
}

# For each flag of an operation, whether it is a switch.
flags_of <- function(operation, path = binary()) {
  lines <- ask_command(path, c(operation, "--help"))
  found <- regmatches(lines, regexec("^  (?:-., |    )--([a-z0-9-]+)( <)?", lines, perl = TRUE))
  found <- found[lengths(found) > 0L]
  stats::setNames(!nzchar(vapply(found, `[[`, "", 3L)), vapply(found, `[[`, "", 2L))
}

checked_version <- function(path) {
  line <- c(ask_command(path, "--version"), "")[[1]]
  version <- regmatches(line, regexec("^fieldwalk ([0-9]+(\\.[0-9]+)+)", line))[[1]][2]
  if (is.na(version)) {
    refuse(path, " is not a fieldwalk command that runs here; install one with install_fieldwalk()")
  }
  # Builds between two releases share a version, so the newest flag that we need is looked for too.
  if (package_version(version) < oldest_command || !"levels" %in% names(flags_of("fit", path))) {
    refuse(path, " (version ", version, ") is too old for this package; install a newer one with install_fieldwalk()")
  }
  package_version(version)
}

fieldwalk_command <- function() {
  path <- binary()
  checked_version(path)
  path
}

fieldwalk_version <- function() checked_version(binary())

has_fieldwalk <- function() tryCatch(nzchar(fieldwalk_command()), error = function(cause) FALSE)
