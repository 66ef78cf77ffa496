// Service keeps shopping carts, each in an actor of its own, and saves them in SQLite.
// The guide, docs/guide.md, builds it step by step.
//
//	go -C examples/service run .
//
// It listens on loopback only. Each route of a cart answers with its items, as {"tea": 2}:
//
//	GET  /carts/{id}        reads a cart; a new one is empty
//	POST /carts/{id}/items  adds {"item": "tea", "quantity": 2}; a negative quantity removes
//	POST /carts/{id}/save   answers once the cart is on disk
//	GET  /debug/actors      is the live page
//
// A change that gets status 200 was made, and one that gets another status was not.
// After SIGTERM, SIGHUP or Ctrl-C, exit status 0 means that every change is on disk.
//
// A kill -9, a crash or a power cut loses the changes that were still in memory: those of
// the last -save, plus the time of a write, or all since writes began to fail. What /save
// has confirmed is never lost.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/otelactor"
)

type config struct {
	port                             int
	database, traces                 string
	timeout, work, idle, save, grace time.Duration
}

func main() {
	var cfg config
	flag.IntVar(&cfg.port, "port", 8080, "the port on 127.0.0.1, or 0 for any")
	flag.StringVar(&cfg.database, "db", "carts.db", "the SQLite `file`")
	flag.StringVar(&cfg.traces, "traces", "", "append traces to this `file`, or - for standard output")
	flag.DurationVar(&cfg.timeout, "timeout", time.Second, "the deadline of a request")
	flag.DurationVar(&cfg.work, "work", 5*time.Millisecond, "how long a change takes")
	flag.DurationVar(&cfg.idle, "idle", 10*time.Second, "save and stop a cart that is unused for this long")
	flag.DurationVar(&cfg.save, "save", 30*time.Second, "save a cart that stays in use this long after a change")
	flag.DurationVar(&cfg.grace, "grace", 8*time.Second, "the deadline of each step of stopping")
	flag.Parse()
	if flag.NArg() > 0 || min(cfg.timeout, cfg.idle, cfg.save, cfg.grace) <= 0 {
		fmt.Fprintln(os.Stderr, "service takes only flags, and -timeout, -idle, -save and -grace must be positive")
		os.Exit(2)
	}

	// The signals stay caught, so a second one cannot cut the saving short. Nor can a log
	// line to a pipe whose reader has gone.
	ctx, _ := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGHUP, os.Interrupt)
	signal.Ignore(syscall.SIGPIPE)
	if err := run(ctx, &cfg); err != nil {
		slog.Error("service failed", "error", err)
		os.Exit(1)
	}
}

// run serves until ctx ends.
func run(ctx context.Context, cfg *config) (err error) {
	db, err := openDatabase(cfg.database)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	traces, finishTraces, err := openTraces(cfg.traces)
	if err != nil {
		return err
	}
	defer func() { warn(within(cfg.grace, finishTraces)) }()

	sys := actor.NewSystem(
		otelactor.WithTracing(traces),
		actor.WithWatchdog(5*time.Second),
		actor.WithDeadLetters(logDeadLetter),
	)
	defer func() { err = errors.Join(err, stopActors(sys, cfg.grace)) }()
	store, err := spawnStore(sys, db) // first, so that it stops last
	if err != nil {
		return err
	}
	carts, err := spawnCarts(sys, cfg, store)
	if err != nil {
		return err
	}
	api := &api{carts: carts, store: store, timeout: cfg.timeout, tracer: traces.Tracer("service")}
	return serve(ctx, cfg, api.routes(sys))
}

// serve returns once ctx has ended and no more answers can go out.
func serve(ctx context.Context, cfg *config, handler http.Handler) error {
	listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", cfg.port))
	if err != nil {
		return err
	}
	server := &http.Server{ // without ctx as its BaseContext, which would cancel requests under way
		Handler:      handler,
		ReadTimeout:  5 * time.Second,
		WriteTimeout: cfg.timeout + 5*time.Second,
		IdleTimeout:  time.Minute,
	}
	slog.Info("listening", "url", "http://"+listener.Addr().String())
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	slog.Info("stopping")
	warn(within(cfg.grace, server.Shutdown))
	warn(server.Close()) // on clients that outlasted the deadline
	return err
}

// stopActors returns nil only if every cart is on disk.
func stopActors(sys *actor.System, grace time.Duration) error {
	warn(within(grace, sys.Drain))
	err := within(grace, sys.Shutdown)
	if err != nil {
		// The actors have been killed. Wait for them to log what they could not save.
		warn(sys.Shutdown(context.Background()))
	}
	return err
}

// within gives a step a deadline of its own, so that a slow one takes no time from the next.
func within(d time.Duration, step func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	return step(ctx)
}

// warn is for a step whose failure loses no change.
func warn(err error) {
	if err != nil {
		slog.Warn("while stopping", "error", err)
	}
}
