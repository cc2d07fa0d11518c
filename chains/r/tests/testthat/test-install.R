script <- function(path, ...) {
  dir.create(dirname(path), recursive = TRUE, showWarnings = FALSE)
  writeLines(c("#!/bin/sh", ...), path)
  Sys.chmod(path, "755")
  path
}

# A stand-in for the command, which only tells its version and its flags.
mock_command <- function(version, flag = "levels") {
  answer <- sprintf("[ $1 = --version ] && echo 'fieldwalk %s' || echo '      --%s <A>'", version, flag)
  script(file.path(tempfile(), "release", "fieldwalk"), answer)
}

with_variables <- function(variables, code) {
  old <- Sys.getenv(names(variables), NA, names = TRUE)
  set <- function(values) {
    Sys.unsetenv(names(values)[is.na(values)])
    do.call(Sys.setenv, as.list(values[!is.na(values)]))
  }
  set(variables)
  on.exit(set(old))
  code
}

as_new_user <- function(code) {
  with_variables(c(R_USER_DATA_DIR = tempfile(), FIELDWALK = NA, PATH = Sys.getenv("PATH")), code)
}

test_that("the command is found, and its version is checked", {
  skip_on_os("windows")
  using <- function(path) {
    old <- options(fieldwalk.binary = path)
    on.exit(options(old))
    fieldwalk_version()
  }
  expect_equal(using(mock_command("1.2.3")), package_version("1.2.3"))
  expect_error(using(mock_command("0.0.9")), "too old")
  expect_error(using(mock_command("0.1.0", "seed")), "too old")
  expect_error(using(script(tempfile(), "exit 1")), "not a fieldwalk command")
  expect_error(using(tempfile()), "install_fieldwalk")
})

test_that("a command or an archive is installed, and a bad one replaces nothing", {
  skip_on_os("windows")
  as_new_user({
    installed <- install_fieldwalk(mock_command("1.0.0"), quiet = TRUE)
    expect_equal(fieldwalk_command(), installed)
    archive <- tempfile(fileext = ".tar.gz")
    system2("tar", shQuote(c("-czf", archive, "-C", dirname(dirname(mock_command("2.0.0"))), "release")))
    expect_message(install_fieldwalk(paste0("file://", archive)), "Installed fieldwalk 2.0.0")
    expect_error(install_fieldwalk(mock_command("0.0.1")), "too old")
    expect_error(install_fieldwalk(paste0("file://", tempfile()), quiet = TRUE), "cannot download")
    expect_equal(fieldwalk_version(), package_version("2.0.0"))
  })
})

test_that("source is built by cargo", {
  skip_on_os("windows")
  as_new_user({
    copy <- sprintf("root=${3#--root=}; mkdir $root/bin && cp %s $root/bin", mock_command("3.0.0"))
    cargo <- script(file.path(tempfile(), "cargo"), "[ \"$1 $2\" = 'install --locked' ] || exit 1", copy)
    Sys.setenv(PATH = paste(dirname(cargo), Sys.getenv("PATH"), sep = ":"))
    install_fieldwalk(dirname(cargo), quiet = TRUE)
    expect_equal(fieldwalk_version(), package_version("3.0.0"))
    script(cargo, "echo 'no linker'; exit 1")
    expect_error(install_fieldwalk(dirname(cargo), quiet = TRUE), "no linker")
  })
})
