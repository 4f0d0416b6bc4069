-- The same on every server. Two rows spread any number of users by their last digit, and two the
-- groups whose names begin with "crew". Every group and alias must match a 'controlling' row.
INSERT INTO route (identity, role, server) VALUES
  ('*',                        'terminating', 'tcp:192.0.2.1:5060'),
  ('sip:*[13579]@example.org', 'terminating', 'tcp:192.0.2.2:5060'),
  ('sip:crew*',                'controlling', 'tcp:192.0.2.1:5060'),
  ('sip:crew*[13579]@*',       'controlling', 'tcp:192.0.2.2:5060');
