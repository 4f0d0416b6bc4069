#!/bin/sh
# Prints C source that holds the given migrations, each named DATABASE-NUMBER-subject.sql.
set -eu

echo '#include "store/migrations.h"'
echo 'const struct migration migrations[] = {'
for file in "$@"; do
	printf '{"%s",\n' "$(basename "$file" | cut -d- -f1)"
	sed 's/[\\"?]/\\&/g; s/^/"/; s/$/\\n"/' "$file"
	echo '},'
done
echo '{0}};'
