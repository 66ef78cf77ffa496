package embedded

import "github.com/nats-io/nats-server/v2/server"

// NATS returns the server inside s.
func (s *Server) NATS() *server.Server { return s.server }
