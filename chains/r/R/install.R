# Installing the command for one user.

is_address <- function(from) grepl("^[a-z+]+://", from)

is_repository <- function(from) dir.exists(from) || grepl("\\.git/?$", from)

build_command <- function(from, folder, quiet) {
  cargo <- Sys.which("cargo")
  if (!nzchar(cargo)) {
    refuse("building ", from, " needs Rust's cargo on the PATH; install Rust, or give `from` a release's archive")
  }
  source <- if (dir.exists(from)) paste0("--path=", normalizePath(from)) else c(paste0("--git=", from), "fieldwalk")
  arguments <- c("install", "--locked", paste0("--root=", folder), source)
  built <- processx::run(cargo, arguments, echo = !quiet, error_on_status = FALSE, stderr_to_stdout = TRUE)
  if (built$status != 0L) {
    last_lines <- utils::tail(strsplit(built$stdout, "\n")[[1]], 10L)
    refuse("cargo could not build ", from, ":\n", paste(last_lines, collapse = "\n"))
  }
  file.path(folder, "bin", command_name())
}

download_command <- function(from, folder, quiet) {
  path <- file.path(folder, paste0("download-", basename(sub("[?#].*", "", from))))
  failed <- function(cause) refuse("cannot download ", from, ": ", conditionMessage(cause), "; check the address")
  tryCatch(utils::download.file(from, path, mode = "wb", quiet = quiet), warning = failed, error = failed)
  path
}

# The command within an archive, or else a copy of the file itself.
unpack_command <- function(path, folder) {
  if (!file.exists(path)) refuse(path, " does not exist; give `from` the command, its archive or its source")
  inside <- file.path(folder, "unpacked")
  dir.create(inside)
  if (grepl("\\.zip$", path)) {
    utils::unzip(path, exdir = inside)
  } else if (grepl("\\.(tar|tgz|tar\\.[a-z0-9]+)$", path)) {
    utils::untar(path, exdir = inside)
  } else {
    file.copy(path, file.path(inside, command_name()))
  }
  files <- list.files(inside, recursive = TRUE, full.names = TRUE)
  found <- files[basename(files) == command_name()]
  if (length(found) != 1L) {
    refuse(basename(path), " does not hold one file called ", command_name(), "; give the archive for this system")
  }
  found
}

install_fieldwalk <- function(from, quiet = FALSE) {
  if (missing(from) || !is_string(from)) {
    refuse("give `from`: the path or address of a release's archive, of the command itself, or of its source")
  }
  if (is_address(from) && !grepl("^(https|ssh|file)://", from)) {
    refuse("a program should not come over a plain connection; give `from` an address that starts with https://")
  }
  folder <- local_folder()
  found <- if (is_repository(from)) {
    build_command(from, folder, quiet)
  } else {
    unpack_command(if (is_address(from)) download_command(from, folder, quiet) else path.expand(from), folder)
  }
  Sys.chmod(found, "755")
  version <- checked_version(found)
  target <- file.path(own_folder(), command_name())
  replace_file(target, function(partial) file.copy(found, partial), make_folder = TRUE)
  if (!quiet) message("Installed fieldwalk ", version, " as ", target)
  if (normalizePath(tryCatch(binary(), error = function(cause) ""), mustWork = FALSE) != normalizePath(target)) {
    warning("options(fieldwalk.binary =) or the variable FIELDWALK names another command; unset it", call. = FALSE)
  }
  invisible(target)
}
