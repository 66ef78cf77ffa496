// Package embedded runs a NATS server with JetStream inside the process, for a cluster
// of one process and for tests. It opens no port. It is a package of its own so that
// programs with a real server do not link this one.
package embedded

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

const startTimeout = time.Minute

// A Server is a running server and a connection to it. It is safe for concurrent use.
type Server struct {
	server   *server.Server
	conn     *nats.Conn
	dir      string
	logger   *logger
	unlocked chan struct{} // closed once the server has stopped and dir is free
	once     sync.Once
}

// An Option configures a [Server].
type Option func(*config)

type config struct {
	sync   bool
	logger *slog.Logger
}

// WithSync has each write reach the disk before it is acknowledged, so that a power cut
// loses none. That is the default.
func WithSync() Option { return func(c *config) { c.sync = true } }

// WithoutSync acknowledges writes without waiting for the disk, for tests and for data
// that can be made again. They survive a crash of the process. A power cut, or a crash
// of the operating system, can lose the whole state of any key that was used in the two
// minutes before it.
func WithoutSync() Option { return func(c *config) { c.sync = false } }

// WithLogger sets where the server's warnings and errors go, and word of a damaged store.
// The default is [slog.Default]. A healthy server logs nothing.
func WithLogger(logger *slog.Logger) Option { return func(c *config) { c.logger = logger } }

// Start starts a server that keeps its data in dir, which it creates if need be. It blocks
// until the server is ready, and returns an error if dir is unusable, if another server
// of this or any process is using it, or if starting takes more than a minute.
//
// Start reads the stored state through once. A damaged store still opens, with what is
// left of it, and Start logs an error for each bucket that has lost something.
func Start(dir string, opts ...Option) (*Server, error) {
	cfg := config{sync: true, logger: slog.Default()}
	for _, opt := range opts {
		if opt == nil {
			return nil, errors.New("embedded: nil option")
		}
		opt(&cfg)
	}
	switch {
	case dir == "":
		return nil, errors.New("embedded: Start needs a directory for the data")
	case cfg.logger == nil:
		return nil, errors.New("embedded: WithLogger needs a logger, not nil")
	}
	s, err := open(dir, cfg)
	if err != nil {
		return nil, fmt.Errorf("embedded: starting a server in %s: %w", dir, err)
	}
	return s, nil
}

func open(dir string, cfg config) (_ *Server, err error) {
	s := &Server{logger: new(logger), unlocked: make(chan struct{})}
	s.logger.limiter.Logger = cfg.logger.With("dir", dir)
	if s.dir, err = makeDir(dir); err != nil {
		return nil, err
	}
	unlock, err := lock(s.dir, s.logger)
	if err != nil {
		return nil, err
	}
	s.server, err = server.NewServer(&server.Options{
		DontListen: true, NoSigs: true, JetStream: true, StoreDir: s.dir, SyncAlways: cfg.sync,
	})
	if err != nil {
		unlock()
		return nil, err
	}
	// This goroutine also keeps the lock's file from the garbage collector, which would
	// close it under a running server if the program kept only the connection.
	go func() {
		defer close(s.unlocked)
		s.server.WaitForShutdown()
		unlock()
	}()
	blocks := listBlocks(s.dir)
	if err := s.start(); err != nil {
		s.stop()
		return nil, err
	}
	s.checkStore(blocks)
	return s, nil
}

func (s *Server) start() (err error) {
	log := serverLog{logger: s.logger, fatal: make(chan error, 1)}
	s.server.SetLogger(log, false, false)
	s.server.Start()
	select {
	case err := <-log.fatal:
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
// A Server that is not from [Start] has none.
func (s *Server) Conn() *nats.Conn {
	if s == nil {
		return nil
	}
	return s.conn
}

// Close closes the connection, and blocks until the server has stopped and its directory
// is free. Have the nodes leave first. It may be called repeatedly, and after a [Start] that failed.
func (s *Server) Close() {
	if s.Conn() == nil {
		return
	}
	s.once.Do(func() {
		s.conn.Close()
		s.saveInventory(true)
		s.stop()
	})
}

func (s *Server) stop() {
	s.server.Shutdown()
	<-s.unlocked
	s.logger.limiter.Flush()
}
