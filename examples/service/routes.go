package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"regexp"
	"time"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/inspect"
)

const maxBody = 1 << 10

var (
	errBadRequest = errors.New("bad request")
	validName     = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)
)

type api struct {
	carts   *actor.Keyed[string, saveDue]
	store   actor.Ref[storeMsg]
	timeout time.Duration
	tracer  trace.Tracer
}

func (a *api) routes(sys *actor.System) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /carts/{id}", a.handle(a.get))
	mux.Handle("POST /carts/{id}/items", a.handle(a.add))
	mux.Handle("POST /carts/{id}/save", a.handle(a.save))
	mux.Handle("GET /debug/actors", inspect.Handler(sys))
	return http.NewCrossOriginProtection().Handler(http.MaxBytesHandler(mux, maxBody))
}

func (a *api) get(ctx context.Context, id string, _ io.Reader) (items, error) {
	return actor.CallKey(ctx, a.carts, id, func(_ context.Context, c *cart) (items, error) {
		return c.items, nil
	})
}

func (a *api) add(ctx context.Context, id string, body io.Reader) (items, error) {
	item, n, err := parseChange(body)
	if err != nil {
		return nil, err
	}
	return actor.CallKey(ctx, a.carts, id, func(ctx context.Context, c *cart) (items, error) {
		return c.add(ctx, item, n)
	})
}

// save answers once the cart is on disk. The cart is free for other requests meanwhile.
func (a *api) save(ctx context.Context, id string, _ io.Reader) (items, error) {
	saved, err := actor.CallKey(ctx, a.carts, id, func(_ context.Context, c *cart) (items, error) {
		return c.items, c.save()
	})
	if err != nil {
		return nil, err
	}
	_, err = actor.Ask(ctx, a.store, func(r actor.Reply[struct{}]) storeMsg { return confirm{r} })
	return saved, err
}

// handle gives a request its deadline and its span, and writes the answer.
func (a *api) handle(f func(ctx context.Context, id string, body io.Reader) (items, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), a.timeout)
		defer cancel()
		ctx = propagation.TraceContext{}.Extract(ctx, propagation.HeaderCarrier(r.Header))
		ctx, span := a.tracer.Start(ctx, r.Pattern, trace.WithSpanKind(trace.SpanKindServer))
		defer span.End()

		id := r.PathValue("id")
		if err := checkName("the cart's id", id); err != nil {
			writeError(w, err)
			return
		}
		result, err := f(ctx, id, r.Body)
		if err != nil {
			writeError(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(result) // fails only if the client has left
	}
}

func writeError(w http.ResponseWriter, err error) {
	unavailable := func(why string) {
		w.Header().Set("Retry-After", "1")
		http.Error(w, why, http.StatusServiceUnavailable)
	}
	switch _, tooLarge := errors.AsType[*http.MaxBytesError](err); {
	case tooLarge:
		http.Error(w, fmt.Sprintf("the body is over %d bytes", maxBody), http.StatusRequestEntityTooLarge)
	case errors.Is(err, errBadRequest):
		http.Error(w, err.Error(), http.StatusBadRequest)
	case errors.Is(err, errRefused):
		http.Error(w, err.Error(), http.StatusConflict)
	case errors.Is(err, actor.ErrFull):
		unavailable("overloaded")
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		unavailable("out of time")
	case errors.Is(err, actor.ErrStopped), errors.Is(err, errNotSaving):
		unavailable("the cart cannot be loaded or saved now")
	default:
		slog.Error("request failed", "error", err)
		http.Error(w, "internal error", http.StatusInternalServerError)
	}
}

func parseChange(body io.Reader) (item string, n int, _ error) {
	var change struct {
		Item     string `json:"item"`
		Quantity int    `json:"quantity"`
	}
	text, err := io.ReadAll(body)
	if err == nil {
		err = json.Unmarshal(text, &change)
	}
	if err != nil {
		return "", 0, fmt.Errorf(`%w: the body must be like {"item": "tea", "quantity": 2}: %w`, errBadRequest, err)
	}
	if n = change.Quantity; n == 0 || n < -maxQuantity || n > maxQuantity {
		return "", 0, fmt.Errorf("%w: the quantity must be from %d to %d, and not 0", errBadRequest, -maxQuantity, maxQuantity)
	}
	return change.Item, n, checkName("the item", change.Item)
}

func checkName(what, name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("%w: %s must be 1 to 64 of A-Z, a-z, 0-9, - and _", errBadRequest, what)
	}
	return nil
}
