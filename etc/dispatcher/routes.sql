-- The same on every server. Four rows spread any number of users and groups by their last digit.
INSERT INTO route (identity, role, server) VALUES
  ('*',                        'terminating', 'tcp:192.0.2.1:5060'),
  ('sip:*[13579]@example.org', 'terminating', 'tcp:192.0.2.2:5060'),
  ('sip:crew*',                'controlling', 'tcp:192.0.2.1:5060'),
  ('sip:crew*[13579]@*',       'controlling', 'tcp:192.0.2.2:5060');
