# Which rows a model uses.

# The numbers of the rows that a subset selects, as lm() reads it.
selected_rows <- function(subset, frame) {
  count <- nrow(frame)
  if (is.null(subset) || isTRUE(subset)) {
    return(seq_len(count))
  }
  rows <- if (is.logical(subset)) {
    if (length(subset) != count) {
      refuse("`subset` has ", length(subset), " values, and `data` has ", count, " rows; give one for each row")
    }
    which(unname(subset))
  } else if (is.numeric(subset)) {
    seq_len(count)[subset]
  } else if (is.character(subset)) {
    match(subset, row.names(frame))
  } else {
    refuse("`subset` must be TRUE or FALSE for each row, or the rows' numbers or names")
  }
  if (anyNA(rows)) refuse("`subset` names rows that `data` lacks; check its numbers or names")
  if (length(rows) == 0L) refuse("`subset` selects no row; check its condition")
  rows
}

# Applies `action` to the `selected` rows. Gives those that it keeps, its record of the others, and the columns, which
# it may have filled in.
apply_na_action <- function(columns, selected, action) {
  if (!any(vapply(columns, anyNA, logical(1))) || is.null(action)) {
    return(list(columns = columns, kept = selected))
  }
  # These two would copy every column, only to say which rows are complete.
  action <- match.fun(action)
  is_padded <- identical(action, stats::na.exclude)
  if (is_padded || identical(action, stats::na.omit)) {
    return(list(columns = columns, kept = complete_rows(columns, selected), is_padded = is_padded))
  }
  frame <- structure(lapply(columns, `[`, selected), row.names = selected, class = "data.frame")
  gaps <- names(Filter(anyNA, frame))
  failed <- function(cause) {
    refuse("`na.action` refused the missing values in ", backquoted(gaps), "; fill them in, or use na.omit")
  }
  done <- tryCatch(action(frame), error = failed)
  kept <- as.integer(attr(done, "row.names"))
  for (name in gaps) columns[[name]][kept] <- done[[name]]
  list(columns = columns, kept = kept, is_padded = inherits(attr(done, "na.action"), "exclude"))
}

complete_rows <- function(columns, rows) {
  gaps <- Filter(anyNA, columns)
  if (length(gaps) == 0L) rows else rows[!Reduce(`|`, lapply(gaps, is.na))[rows]]
}

# The rows that are not `kept`, but for those that the command will drop for a gap in the columns that it `reads`.
rows_to_blank <- function(reads, selected, kept) {
  is_left <- rep(TRUE, length(reads[[1]]))
  is_left[selected] <- FALSE
  is_left[complete_rows(reads, selected)] <- TRUE
  is_left[kept] <- FALSE
  which(is_left)
}

# Rows that are left out are still sent, with gaps. So the command's messages count rows as the data does, a region
# keeps its place in the graph, and poly() and scale() learn from all rows, as they do in lm().
blank_rows <- function(columns, rows, names) {
  if (length(rows) > 0L) columns[names] <- lapply(columns[names], replace, rows, NA)
  columns
}

# The record that lm() keeps of the selected rows that were not used.
omitted_rows <- function(fit, used) {
  omitted <- which(!fit$selected %in% used)
  if (length(omitted) > 0L) {
    names <- attr(fit$places$frame, "row.names")[fit$selected[omitted]]
    structure(omitted, names = names, class = if (isTRUE(fit$is_padded)) "exclude" else "omit")
  }
}
