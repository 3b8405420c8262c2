# Rscript gstat.R TASK DATA TARGETS: prints the seconds that gstat takes, without reading the files.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(trailingOnly = TRUE)
read_points <- function(path, names) {
  frame <- as.data.frame(matrix(readBin(path, "double", file.size(path) / 8), ncol = length(names), byrow = TRUE))
  names(frame) <- names
  coordinates(frame) <- ~ x + y
  frame
}
data <- read_points(arguments[2], c("x", "y", "z"))
targets <- read_points(arguments[3], c("x", "y"))
model <- vgm(1, "Sph", 0.3, 0.05)
if (arguments[1] == "simulate") gridded(targets) <- TRUE
cat(system.time(switch(arguments[1],
  variogram = variogram(z ~ 1, data, cutoff = 0.5, width = 0.025),
  local = krige(z ~ 1, data, targets, model, nmax = 32, debug.level = 0),
  simulate = krige(z ~ 1, data, targets, model, nmax = 32, nsim = 100, debug.level = 0)
))[["elapsed"]])
