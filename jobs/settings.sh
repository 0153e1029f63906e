# shellcheck shell=bash disable=SC2034
# What to solve, unless the environment says otherwise, and the site's settings.

: "${CASE:=kovasznay}"
: "${OPTIONS:=}"                                      # more options of `vempar solve`
: "${OUTPUT:=results}"
: "${OVER:=}"                                         # sweep: KEY=VALUES
: "${MESHES:=triangles:23 triangles:30 triangles:58}" # convergence
: "${DEGREES:=0 1 2}"                                 # convergence
: "${RANK_COUNTS:=}"                                  # scaling; by default 1, 2, 4, ... and all

read -ra options <<<"$OPTIONS"
read -ra meshes <<<"$MESHES"
read -ra degrees <<<"$DEGREES"

fail() {
    echo "jobs: $*" >&2
    exit 2
}

# shellcheck source=jobs/site.sh
source "$JOBS/site.sh"
