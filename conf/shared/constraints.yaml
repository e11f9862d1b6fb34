# @package _global_
target_bler: ${scmasvc.unless:1e-5,${target_ber},${target_gmi},${target_mi},${users}} # the BLER at which the required SNR is minimised
target_ber: null        # a BER in place of target_bler; with users= by default 1e-4, or 1e-3 under fading
target_gmi: null        # in place of target_bler, the GMI per message bit to reach, as in 0.8
target_mi: null         # like target_gmi, for the mutual information of whole words
max_papr_db: null       # a hard limit on peak over mean symbol power; 0 is constant envelope
max_waveform_papr_db: null # a hard limit on the peaks of the OFDM waveform
max_ripple_db: null     # a hard limit on the strongest subcarrier; 1 for a long code on tdl
sections: null          # how many codes are summed; by default 1 up to 14 bits, else the best
alphabet: null          # bpsk, qpsk, 8psk, 16psk or real, for every symbol
orthogonal: false       # keep the columns of C orthogonal
theorems: false         # keep every premise of the paper's theorems, orthogonality among them
structure: null         # with users=: free codewords (the default), or a mother constellation
relabel: false          # reorder the finished code for a lower BER
name: null              # the code's label in tables and files
