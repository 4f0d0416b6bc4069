#!/bin/sh
# Prints C source that holds the given migrations, each named DATABASE-NUMBER-subject.sql.
set -eu

columns="SELECT t.name || ' ' || c.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table';"
quote() {
	sed 's/[\\"?]/\\&/g; s/^/"/; s/$/\\n"/'
}

echo '#include "store/migrations.h"'
echo 'const struct migration migrations[] = {'
last=
for file in "$@"; do
	database=$(basename "$file" | cut -d- -f1)
	[ "$database" = "$last" ] || so_far=
	last=$database
	so_far="$so_far$(cat "$file")
"
	printf '{"%s",\n' "$database"
	quote <"$file"
	echo ,
	listed=$(printf '%s%s\n' "$so_far" "$columns" | sqlite3 -batch -bail -init /dev/null :memory:)
	echo "$listed" | quote
	echo '},'
done
echo '{0}};'
