package cluster

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
	"github.com/cubby-go/cubby/actor/cluster/internal/unknown"
)

// loadState decodes a key's state anew for each request, so Receive sees just what the
// next owner would, and a failed request leaves no trace.
func loadState[S any](kind address, stored []byte) (state S, err error) {
	if len(stored) > 0 {
		if state, err = decode[S](kind.node.codec, stored); err != nil {
			err = fmt.Errorf("%w: %v", ErrFormat, err) //nolint:errorlint // the request's type is not to blame
		}
	}
	return state, err
}

// saveStateOver is saveState for a record. If its state is inherited, fields that cannot be
// kept get a warning and not a refusal.
func saveStateOver[S any](kind address, r *format.Record, state *S) ([]byte, error) {
	data, err := saveState(kind, r.State, state)
	if r.Inherited && errors.Is(err, errWouldErase) {
		kind.node.warn("cluster: a state of format version 1 has lost fields that its type lacks", "kind", kind.name, "detail", err)
		return saveState(kind, nil, state)
	}
	return data, err
}

// saveState returns the bytes that are to replace those from which state was loaded.
// They keep the stored fields that S lacks, or else it returns an error.
func saveState[S any](kind address, stored []byte, state *S) ([]byte, error) {
	data, err := encode(kind.node.codec, state)
	if err != nil {
		return nil, err
	}
	// Storing what cannot be read back would put the key out of use for good.
	next, err := decode[S](kind.node.codec, data)
	if err != nil {
		return nil, err
	}
	if len(stored) == 0 || bytes.Equal(stored, data) || unknown.Covers(stored, data) {
		return data, nil
	}
	return rewrite[S]{kind: kind, stored: stored, written: data, state: state, next: &next}.keepUnknown()
}
