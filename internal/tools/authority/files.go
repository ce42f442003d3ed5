package authority

import (
	"crypto/ecdsa"
	"crypto/x509"
	"encoding/pem"
	"os"

	"github.com/catenastore/catena/internal/base/durable"
)

const (
	caKeyFile = "ca.key"

	secretMode = 0o600
	publicMode = 0o644

	tempPattern = ".new-*"
)

// fileWriter is createFile or replaceFile. Either makes a file appear whole or not at all.
type fileWriter func(path string, content []byte, mode os.FileMode) error

// createFile fails with fs.ErrExist if the file is already there.
func createFile(path string, content []byte, mode os.FileMode) error {
	return durable.File{Path: path, Mode: mode, TempPattern: tempPattern, KeepExisting: true}.Write(content)
}

func replaceFile(path string, content []byte, mode os.FileMode) error {
	return durable.File{Path: path, Mode: mode, TempPattern: tempPattern}.Write(content)
}

func encodeCertificate(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

// encodePair returns a certificate, followed by its key.
func encodePair(der []byte, key *ecdsa.PrivateKey) ([]byte, error) {
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return append(encodeCertificate(der), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})...), nil
}
