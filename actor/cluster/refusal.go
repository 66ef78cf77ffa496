package cluster

import (
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// refusal returns an error that names the limit, if err from a write says that a limit
// refused it, so that it did not happen and never will. Otherwise it returns nil.
//
// A server checks each of these before it stores the write or, with replicas, before
// the leader proposes it. A full disk is not among them: then the server does not answer.
func refusal(err error) error {
	limit := limitReached(err)
	if limit == "" {
		return nil
	}
	return fmt.Errorf("cluster: the store refused the write, because of %s: %w", limit, err)
}

const messageTooLarge = 10054

// overValueLimit reports whether err is the refusal of a bucket's max_msg_size.
func overValueLimit(err error) bool {
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && api.ErrorCode == messageTooLarge
}

func limitReached(err error) string {
	const (
		accountFull = 10002
		serverFull  = 10023
		storeFailed = 10077
		noTier      = 10120
	)
	if errors.Is(err, nats.ErrMaxPayload) { // the client sent nothing
		return "the server's limit on a message's size (max_payload)"
	}
	var api *jetstream.APIError
	if !errors.As(err, &api) {
		return ""
	}
	switch api.ErrorCode {
	case accountFull:
		return "the account's storage limit (max_file or max_mem)"
	case noTier:
		return "the account's limits, which allow no storage with this many replicas"
	case serverFull:
		return "the server's storage limit (max_file_store or max_memory_store)"
	case messageTooLarge:
		return "the bucket's limit on a value's size (max_msg_size)"
	case storeFailed:
		// Only the text tells a limit from a store that closed or failed under a write
		// which the other replicas have.
		switch api.Description {
		case "maximum bytes exceeded":
			return "the bucket's storage limit (max_bytes)"
		case "maximum messages exceeded":
			return "the bucket's limit on the number of values (max_msgs)"
		case "maximum messages per subject exceeded":
			return "the bucket's limit on the values of one key (max_msgs_per_subject)"
		case "message too large":
			return "the file store's limit on a message's size"
		}
	}
	return ""
}
