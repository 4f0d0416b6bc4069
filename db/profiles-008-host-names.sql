-- A route's server may have a host name. The CHECK only gets wider, so no row needs a look.

PRAGMA writable_schema = ON;
UPDATE sqlite_master
SET sql = replace(sql, '[ut][dcl][ps]:[0-9[]*', '[ut][dcl][ps]:[0-9A-Za-z[]*')
WHERE type = 'table' AND name = 'route';
PRAGMA writable_schema = RESET;
