// Package embedded runs a NATS server with JetStream inside the process, for a cluster
// of one process and for tests. It opens no port. It is a package of its own so that
// programs with a real server do not link this one.
package embedded

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

const startTimeout = time.Minute

// A Server is a running server and a connection to it. It is safe for concurrent use.
type Server struct {
	server *server.Server
	conn   *nats.Conn
	once   sync.Once
}

// An Option configures a [Server].
type Option func(*config)

type config struct{ sync bool }

// WithSync has each write reach the disk before it is acknowledged, so that a power cut
// loses none. Without it writes are much faster, and survive a crash of the process, but
// reach the disk only within two minutes.
func WithSync() Option { return func(c *config) { c.sync = true } }

// Start starts a server that keeps its data in dir, which it creates if need be, and
// which no other running server may use. It blocks until the server is ready, and
// returns an error if dir is unusable or that takes more than a minute.
func Start(dir string, opts ...Option) (*Server, error) {
	var cfg config
	for _, opt := range opts {
		if opt == nil {
			return nil, errors.New("embedded: nil option")
		}
		opt(&cfg)
	}
	if dir == "" {
		return nil, errors.New("embedded: Start needs a directory for the data")
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("embedded: %w", err)
	}
	ns, err := server.NewServer(&server.Options{
		DontListen: true, NoSigs: true, JetStream: true, StoreDir: dir, SyncAlways: cfg.sync,
	})
	if err != nil {
		return nil, fmt.Errorf("embedded: %w", err)
	}
	s := &Server{server: ns}
	if err := s.start(); err != nil {
		s.Close()
		return nil, fmt.Errorf("embedded: starting a server in %s: %w", dir, err)
	}
	return s, nil
}

func (s *Server) start() (err error) {
	// The server tells only its logger why it could not start.
	fatal := make(fatalLog, 1)
	s.server.SetLogger(fatal, false, false)
	s.server.Start()
	select {
	case err := <-fatal:
		return err
	default:
	}
	if !s.server.ReadyForConnections(startTimeout) {
		return fmt.Errorf("not ready after %v", startTimeout)
	}
	s.conn, err = nats.Connect("", nats.InProcessServer(s.server), nats.MaxReconnects(-1), nats.Timeout(startTimeout))
	return err
}

// Conn returns the connection to the server. Any number of nodes may share it.
func (s *Server) Conn() *nats.Conn { return s.conn }

// Close closes the connection, and blocks until the server has stopped. Have the nodes
// leave first. It may be called repeatedly.
func (s *Server) Close() {
	s.once.Do(func() {
		if s.conn != nil {
			s.conn.Close()
		}
		s.server.Shutdown()
		s.server.WaitForShutdown()
	})
}

// A fatalLog is a server.Logger that keeps the first fatal error, and nothing else.
type fatalLog chan error

func (l fatalLog) Fatalf(format string, args ...any) {
	select {
	case l <- fmt.Errorf(format, args...):
	default:
	}
}

func (fatalLog) Noticef(string, ...any) {}
func (fatalLog) Warnf(string, ...any)   {}
func (fatalLog) Errorf(string, ...any)  {}
func (fatalLog) Debugf(string, ...any)  {}
func (fatalLog) Tracef(string, ...any)  {}
