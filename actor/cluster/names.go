package cluster

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// maxName bounds names, kinds, keys and request ids, in bytes. Escaped, two of them
// stay well within the 4,096-byte protocol line, past which the server hangs up.
const maxName = 256

var (
	// No capitals: a bucket is a directory, and some file systems ignore case.
	validNamespace = regexp.MustCompile(`^[a-z0-9-]{1,64}$`)
	validCodecName = regexp.MustCompile(`^[a-zA-Z0-9-]{1,64}$`)
)

// escape turns a user's text into one token of a subject or key, and never two texts
// into the same token. what names the text in an error.
func escape(what, text string) (string, error) {
	if text == "" || len(text) > maxName {
		return "", fmt.Errorf("cluster: a %s must have 1 to %d bytes, not %d", what, maxName, len(text))
	}
	if !strings.ContainsFunc(text, needsEscape) {
		return text, nil
	}
	const hex = "0123456789ABCDEF"
	token := make([]byte, 0, len(text))
	for _, b := range []byte(text) {
		if !needsEscape(rune(b)) {
			token = append(token, b)
		} else {
			token = append(token, '=', hex[b>>4], hex[b&15])
		}
	}
	return string(token), nil
}

func needsEscape(r rune) bool {
	return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '_'
}

// unescape undoes escape, and refuses any token that escape would not have made.
func unescape(what, token string) (string, error) {
	text, _ := url.PathUnescape(strings.ReplaceAll(token, "=", "%"))
	if again, err := escape(what, text); err != nil || again != token {
		return "", fmt.Errorf("%w: malformed %s %.64q", ErrWrongType, what, token)
	}
	return text, nil
}

// A namespace makes the names of buckets and subjects. They and the keys below are
// part of the stored format. Every argument is a token already.
type namespace string

func (ns namespace) leaseBucket() string { return "cubby_" + string(ns) + "_leases" }
func (ns namespace) stateBucket() string { return "cubby_" + string(ns) + "_state" }

func (ns namespace) subject(rest string) string       { return "cubby." + string(ns) + ".v1." + rest }
func (ns namespace) actorSubject(name string) string  { return ns.subject("actor." + name) }
func (ns namespace) endedSubject(name string) string  { return ns.subject("ended." + name) }
func (ns namespace) hostSubject(holder string) string { return ns.subject("host." + holder) }
func (ns namespace) changedSubject() string           { return ns.subject("changed") }

// leaseSubject is where the lease bucket's stream keeps key.
func (ns namespace) leaseSubject(key string) string { return "$KV." + ns.leaseBucket() + "." + key }

const (
	hostKeys = "host."
	probeKey = "probe"
)

func nameKey(name string) string            { return "name." + name }
func hostKey(kind, holder string) string    { return hostKeys + kind + "." + holder }
func leavingKey(kind, holder string) string { return hostKey(kind, holder) + ".leaving" }
func stateKey(kind, key string) string      { return kind + "." + key }

// The state bucket's other keys begin with what escape never makes.
const proofKey = "=proof"

func wakeKeys(kind string) string    { return "=wake." + kind + "." }
func horizonKeys(kind string) string { return "=horizon." + kind + "." }
func removedKeys(kind string) string { return "=removed." + kind + "." }
func censusKey(kind string) string   { return "=census." + kind }

// splitStateKey undoes stateKey, and unescapes the key but not the kind.
func splitStateKey(stored string) (kind, key string, err error) {
	kind, token, _ := strings.Cut(stored, ".")
	if _, err = unescape("kind", kind); err == nil {
		key, err = unescape("key", token)
	}
	return kind, key, err
}
