#!/bin/sh
# Serves the current results as read-only WFS at http://HOST:PORT/wfs, from the database that
# FIRNLINE_DATABASE_URL or FIRNLINE_HOME names. Needs the packages cgi-mapserver and lighttpd.
#
#     sh infra/mapserver/serve.sh [PORT [HOST]]
set -eu

export WFS_PORT="${1:-8081}" WFS_HOST="${2:-127.0.0.1}"
PATH="$PATH:/usr/sbin"
WFS_MAPSERV="$(command -v mapserv)" || { echo "error: cgi-mapserver is not installed" >&2; exit 2; }
command -v lighttpd >/dev/null || { echo "error: lighttpd is not installed" >&2; exit 2; }

database="${FIRNLINE_DATABASE_URL:-${FIRNLINE_HOME:-firnline-data}/firnline.gpkg}"
case "$database" in
    postgres*://*) database="PG:postgresql://${database#*://}" ;;
    *) [ -f "$database" ] || { echo "error: no database at $database" >&2; exit 2; }
       database="$(realpath "$database")" ;;
esac

# A mapfile cannot read the environment. The folder is private, since the URL may hold a password.
WFS_FOLDER="$(mktemp -d)"
trap 'rm -rf "$WFS_FOLDER"' EXIT
cp "$(dirname "$0")"/*.map "$(dirname "$0")"/*.conf "$WFS_FOLDER"
printf 'CONNECTION "%s"\n' "$(printf %s "$database" | sed 's/[\\"]/\\&/g')" >"$WFS_FOLDER/database.map"

export WFS_FOLDER WFS_MAPSERV
lighttpd -D -f "$WFS_FOLDER/lighttpd.conf" &
server=$!
trap 'kill "$server"' INT TERM
echo "WFS at http://$WFS_HOST:$WFS_PORT/wfs"
wait "$server"
