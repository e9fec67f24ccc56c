"""The wire formats of the message packages that have no wheel, as .msg text.

They serve bags that carry no definitions, and the development environment generates its packages from them.
Only the standard library may be imported here.
"""

_HEADER = "std_msgs/Header header"
_SEPTENTRIO = "septentrio_gnss_driver"

_FIELDS = {
    "nmea_msgs/msg/Sentence": f"{_HEADER}; string sentence",
    "novatel_oem7_msgs/msg/Oem7RawMsg": f"{_HEADER}; uint8[] message_data",
    "rtcm_msgs/msg/Message": f"{_HEADER}; uint8[] message",
    f"{_SEPTENTRIO}/msg/BlockHeader": (
        "uint8 sync_1; uint8 sync_2; uint16 crc; uint16 id; uint8 revision; uint16 length; uint32 tow; uint16 wnc"
    ),
    f"{_SEPTENTRIO}/msg/MeasEpochChannelType2": (
        "uint8 type; uint8 lock_time; uint8 cn0; uint8 offsets_msb; int8 carrier_msb; uint8 obs_info; "
        "uint16 code_offset_lsb; uint16 carrier_lsb; uint16 doppler_offset_lsb"
    ),
    f"{_SEPTENTRIO}/msg/MeasEpochChannelType1": (
        "uint8 rx_channel; uint8 type; uint8 sv_id; uint8 misc; uint32 code_lsb; int32 doppler; uint16 carrier_lsb; "
        "int8 carrier_msb; uint8 cn0; uint16 lock_time; uint8 obs_info; uint8 n2; "
        f"{_SEPTENTRIO}/MeasEpochChannelType2[] type2"
    ),
    f"{_SEPTENTRIO}/msg/MeasEpoch": (
        f"{_HEADER}; {_SEPTENTRIO}/BlockHeader block_header; uint8 n; uint8 sb1_length; uint8 sb2_length; "
        f"uint8 common_flags; uint8 cum_clk_jumps; {_SEPTENTRIO}/MeasEpochChannelType1[] type1"
    ),
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "ublox_ubx_msgs/msg/RecStat": "bool leap_sec; bool clk_reset",
    "ublox_ubx_msgs/msg/TrkStat": "bool pr_valid; bool cp_valid; bool half_cyc; bool sub_half_cyc",
    "ublox_ubx_msgs/msg/RawxData": (
        "float64 pr_mes; float64 cp_mes; float32 do_mes; uint8 gnss_id; uint8 sv_id; uint8 sig_id; uint8 freq_id; "
        "uint16 locktime; uint8 c_no; uint8 pr_stdev; uint8 cp_stdev; uint8 do_stdev; ublox_ubx_msgs/TrkStat trk_stat"
    ),
    "ublox_ubx_msgs/msg/UBXRxmRawx": (
        f"{_HEADER}; float64 rcv_tow; uint16 week; int8 leap_s; uint8 num_meas; ublox_ubx_msgs/RecStat rec_stat; "
        "uint8 version; ublox_ubx_msgs/RawxData[] rawx_data"
    ),
    "ublox_ubx_msgs/msg/UBXRxmSfrbx": (
        f"{_HEADER}; uint8 gnss_id; uint8 sv_id; uint8 sig_id; uint8 freq_id; uint8 num_words; uint8 chn; "
        "uint8 version; uint32[] dwrd"
    ),
    "ublox_msgs/msg/RxmRAWXMeas": (
        "float64 pr_mes; float64 cp_mes; float32 do_mes; uint8 gnss_id; uint8 sv_id; uint8 reserved0; uint8 freq_id; "
        "uint16 locktime; int8 cno; uint8 pr_stdev; uint8 cp_stdev; uint8 do_stdev; uint8 trk_stat; uint8 reserved1"
    ),
    "ublox_msgs/msg/RxmRAWX": (
        "float64 rcv_tow; uint16 week; int8 leap_s; uint8 num_meas; uint8 rec_stat; uint8 version; "
        "uint8[2] reserved1; ublox_msgs/RxmRAWXMeas[] meas"
    ),
    "ublox_msgs/msg/RxmSFRBX": (
        "uint8 gnss_id; uint8 sv_id; uint8 reserved0; uint8 freq_id; uint8 num_words; uint8 chn; uint8 version; "
        "uint8 reserved1; uint32[] dwrd"
    ),
}

DEFINITIONS: dict[str, str] = {name: fields.replace("; ", "\n") + "\n" for name, fields in _FIELDS.items()}
